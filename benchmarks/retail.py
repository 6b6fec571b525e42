"""fit and recommend on simulated files, each as a whole command.

In a clone, `python retail.py REVISION` also times that revision on the same files, and gives the ratios.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import LocalCluster
from timing import report, whole_command

from evaluation import evaluate
from pricing_env import Problem

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
from markdown_problems import batches_of  # noqa: E402

STYLES, STORES, CHAIN_WEEKS = 2000, 100, 16
WEEKS = 50


def write_files(folder: Path, products: int) -> None:
    """Some weeks sell out."""
    generator = np.random.default_rng(0)
    usual, full = generator.uniform(5, 60, (products, 1)), generator.integers(10, 150, (products, 1))
    share = generator.choice([1, 0.9, 0.8, 0.7], (products, WEEKS))
    mean = usual * share ** -generator.normal(2.2, 0.3, (products, 1))
    stock = np.ceil(usual * generator.uniform(1.3, 3.5, share.shape))
    sold = np.minimum(generator.poisson(mean * generator.gamma(16, 1 / 16, share.shape)), stock)
    names = [f"P{i:06}" for i in range(products)]
    weeks = pd.date_range("2024-01-01", periods=WEEKS, freq="7D")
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
    listed.head(10_000).to_csv(folder / "stock.csv", index=False)


def write_chain(folder: Path) -> None:
    """Each style has one price in all stores, which have their own tastes for it."""
    generator, shape = np.random.default_rng(0), (STYLES, STORES, CHAIN_WEEKS)
    usual = generator.lognormal(0.8, 0.5, (STYLES, 1, 1)) * generator.lognormal(0, 0.6, (STYLES, STORES, 1))
    share = generator.choice([1, 0.9, 0.8, 0.7], (STYLES, 1, CHAIN_WEEKS))
    sold = generator.poisson(usual * share**-2.2 * generator.gamma(16, 1 / 16, shape))
    style, store, week = np.indices(shape).reshape(3, -1)
    dates = pd.date_range("2024-01-01", periods=CHAIN_WEEKS, freq="7D").astype(str)[week]
    prices = np.broadcast_to(50 * share, shape).ravel()
    sales = pd.DataFrame(
        {"sku": style, "store": store, "date": dates, "price": prices, "units": sold.ravel()}
    )
    sales.to_csv(folder / "chain.csv", index=False)
    units = np.ceil(20 * usual.mean(axis=1) * generator.uniform(0.2, 1.8, (STYLES, STORES))).ravel()
    listed = sales.loc[week == 0, ["sku", "store"]].assign(units=units, weeks_left=12, price=50)
    listed.to_csv(folder / "chain-stock.csv", index=False)


def grid_loss() -> tuple[float, float]:
    """The mean and the worst share of profit that the batched solver loses, against the exact optimum."""
    generator, losses, ladder = np.random.default_rng(0), [], np.array([1, 0.9, 0.8, 0.7, 0.6])
    while len(losses) < 60:
        usual, fade = generator.lognormal(2.5, 1.2), np.exp(-generator.uniform(0, 0.1) * np.arange(12))
        stock, noise = np.ceil(usual * fade.sum() * generator.uniform(0.7, 3)), generator.uniform(0.1, 0.5)
        low_stock = {"threshold": 0.4 * stock, "power": 0.6} if generator.random() < 0.5 else None
        if stock > 600:
            continue
        problem = Problem(
            stock=stock,
            horizon=12,
            prices={"ladder": ladder, "markdown_only": True},
            demand={
                "kind": "power",
                "scale": usual,
                "elasticity": 2.3,
                "season": fade,
                "low_stock": low_stock,
            },
            noise={"kind": "negative_binomial", "dispersion": noise**-2},
        )
        # With no doubt about the forecast, the exact solver can measure the policy's true regret.
        means = usual * np.outer(fade, ladder**-2.3)[..., None]
        agent = replanning(ladder, means, noise=noise, low_stock=low_stock and tuple(low_stock.values()))
        losses.append(evaluate(problem, {"advice": agent}, 2000)["advice"].relative_regret)
    return float(np.mean(losses)), max(losses)


def replanning(ladder: np.ndarray, means: np.ndarray, **options):
    """An agent that solves anew in each period, as recommend does."""

    def price(state):
        stocks, place = np.unique(np.maximum(state.stock, 1), return_inverse=True)
        profits = np.empty((len(stocks), len(ladder)))
        for batch in batches_of(ladder, means[state.period :], stocks, apart=True, **options):
            profits[batch.problems] = batch.induction.solve().outcomes.profit.T
        return ladder[np.where(ladder <= state.last_price[:, None], profits[place], -np.inf).argmax(axis=1)]

    return price


def many_products(folder: Path) -> None:
    write_files(folder, 20_000)
    sources = [ROOT]
    for revision in sys.argv[1:2]:
        sources.append(folder / "other")
        sources[-1].mkdir()
        archive = subprocess.run(["git", "archive", revision], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], cwd=sources[-1], input=archive.stdout, check=True)
    model, out = folder / "model.json", folder / "prices"
    commands = {
        "Fit a million rows": ("fit", folder / "sales.csv", "--json", model),
        "Price 10,000 products": ("recommend", model, folder / "stock.csv", "--max-changes", 2, "--out", out),
    }
    runs = [[whole_command(source, *arguments) for arguments in commands.values()] for source in sources]
    for job, ((taken, peak), *others) in zip(commands, zip(*runs)):
        ratios = "".join(f"; {taken / before:.2f} x the time of {sys.argv[1]}" for before, _ in others)
        report(job, f"{taken:.1f} s, {peak:.0f} MB{ratios}")


def many_stores(folder: Path) -> None:
    write_chain(folder)
    taken, peak = whole_command(ROOT, "fit", folder / "chain.csv", "--json", folder / "chain.json")
    report(f"Fit {STYLES:,} styles in {STORES} stores", f"{taken:.0f} s, {peak:.0f} MB")
    arguments = (
        "recommend",
        folder / "chain.json",
        folder / "chain-stock.csv",
        "--one-price-for",
        "product",
        "--out",
    )
    taken, peak = whole_command(ROOT, *arguments, folder / "local")
    report("Price them", f"{taken:.0f} s, {peak:.0f} MB", taken <= 120 and peak <= 4000)
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        whole_command(ROOT, *arguments, folder / "dask", "--scheduler", cluster.scheduler_address)
    is_same = len({(folder / name / "prices.csv").read_bytes() for name in ("local", "dask")}) == 1
    report("On Dask", "the same file" if is_same else "another file", is_same)


if __name__ == "__main__":
    for benchmark in (many_products, many_stores):
        with tempfile.TemporaryDirectory() as name:
            benchmark(Path(name))
    mean, worst = grid_loss()
    report("Profit lost to the coarse grid", f"{mean:.4%} on average, {worst:.4%} at worst", worst < 0.0005)
