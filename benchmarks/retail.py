"""fit and recommend on simulated files, each as a whole command."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import own_process, report

WEEKS = 50


def write_files(folder: Path, products: int) -> None:
    """Some weeks sell out."""
    generator = np.random.default_rng(0)
    usual, full = generator.uniform(5, 60, (products, 1)), generator.integers(10, 150, (products, 1))
    share = generator.choice([1, 0.9, 0.8, 0.7], (products, WEEKS))
    mean = usual * share ** -generator.normal(2.2, 0.3, (products, 1))
    stock = np.ceil(usual * generator.uniform(1.3, 3.5, share.shape))
    sold = np.minimum(generator.poisson(mean * generator.gamma(16, 1 / 16, share.shape)), stock)
    names, weeks = (
        [f"P{i:06}" for i in range(products)],
        pd.date_range("2024-01-01", periods=WEEKS, freq="7D"),
    )
    sales = {
        "sku": np.repeat(names, WEEKS),
        "date": np.tile(weeks, products),
        "price": (full * share).round(2).ravel(),
    }
    pd.DataFrame(sales | {"units": sold.ravel(), "stock": (stock - sold).ravel()}).to_csv(
        folder / "sales.csv", index=False
    )
    listed = pd.DataFrame(
        {"sku": names, "units": np.ceil(18 * usual.ravel()), "weeks left": 12, "price": full.ravel()}
    )
    for count in (100, 1000):
        listed.head(count).to_csv(folder / f"stock{count}.csv", index=False)


def command(name: str, *arguments: object) -> tuple[float, float]:
    return own_process(f"from evaluation.{name} import main\nassert main({list(map(str, arguments))}) == 0")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, fits = Path(name), []
        for products in (2000, 20_000):
            write_files(folder, products)
            fits.append(command("fit", folder / "sales.csv", "--json", folder / "model.json"))
        (small, _), (taken, peak) = fits
        met = taken < 30 and peak < 2000 and taken <= 12 * small
        report(
            "Fit a million rows", f"{taken:.1f} s, {peak:.0f} MB; {taken / small:.1f} x a tenth of them", met
        )
        small, taken = (
            command("recommend", folder / "model.json", folder / f"stock{count}.csv", "--out", folder)[0]
            for count in (100, 1000)
        )
        met = taken < 60 and taken <= 12 * small
        report("Price 1,000 products", f"{taken:.1f} s; {taken / small:.1f} x a tenth of them", met)
