"""fit and recommend on simulated files, each as a whole command."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import own_process, report

from agents.solvers.hidden_level.scaled import ScaledProblem
from evaluation import evaluate
from pricing_env import Problem
from pricing_env.problem import market_of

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
    for count in (1000, 10_000):
        listed.head(count).to_csv(folder / f"stock{count}.csv", index=False)


def grid_loss() -> tuple[float, float]:
    """The mean and the worst share of profit that advice's coarse grid loses, against the exact optimum."""
    generator, losses = np.random.default_rng(0), []
    for _ in range(100):
        usual, fade = generator.lognormal(2.5, 1.2), np.exp(-generator.uniform(0, 0.1) * np.arange(12))
        stock = np.ceil(usual * fade.sum() * generator.uniform(0.7, 3))
        low_stock = {"threshold": 0.4 * stock, "power": 0.6} if generator.random() < 0.5 else None
        problem = Problem(
            stock=stock,
            horizon=12,
            prices={"ladder": [1, 0.9, 0.8, 0.7, 0.6], "markdown_only": True, "max_changes": 2},
            demand={
                "kind": "power",
                "scale": usual,
                "elasticity": 2.3,
                "season": fade,
                "low_stock": low_stock,
            },
            noise={"kind": "negative_binomial", "dispersion": generator.uniform(0.1, 0.5) ** -2},
        )
        # With no doubt about the forecast, the exact solver can measure the policy's true regret.
        advice = ScaledProblem(market_of(problem), np.zeros((12, 12))).solve()
        if stock <= 600:
            losses.append(evaluate(problem, {"advice": advice}, 2000)["advice"].relative_regret)
    return float(np.mean(losses)), max(losses)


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
        files = [(folder / "model.json", folder / f"stock{count}.csv") for count in (1000, 10_000)]
        small, taken = (command("recommend", *each, "--max-changes", 2, "--out", folder)[0] for each in files)
        met = taken < 60 and taken <= 12 * small
        report("Price 10,000 products", f"{taken:.1f} s; {taken / small:.1f} x a tenth of them", met)
    mean, worst = grid_loss()
    report("Profit lost to the coarse grid", f"{mean:.4%} on average, {worst:.4%} at worst", worst < 0.0005)
