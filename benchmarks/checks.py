"""False alarms from the checks of sales, and how far one slip moves a fit: python checks.py [SEEDS]"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from shops import ROWS, Season, Shop
from timing import report

from evaluation.retail import fit
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.sales import read_sales

SLIPS = [("price", factor) for factor in (0.01, 0.1, 0.5, 2, 10)] + [
    ("units", factor) for factor in (0, 10, 100)
]


def two_seasons(row: str, seed: int) -> tuple[pd.DataFrame, Season]:
    shop = Shop(ROWS[row], seed)
    seasons = Season(shop, 0), Season(shop, 1)
    return pd.concat([each.play(each.manager()) for each in seasons], ignore_index=True), seasons[1]


def false_alarms(row: str, seed: int) -> list[list[str]]:
    """The cautions on each week's file of the second season, which has no fault."""
    sales, season = two_seasons(row, seed)
    files = (sales[sales.date < season.monday(week)] for week in range(season.shop.weeks))
    return [list(read_sales([file], Answers()).account.cautions) for file in files]


def moves(row: str, seed: int) -> list[float]:
    """Among eight styles, the largest move in an elasticity after each kind of slip in a random row."""
    warnings.simplefilter("ignore")
    sales, season = two_seasons(row, seed)
    sales, generator = sales[sales["product"].isin(season.names[:8])], np.random.default_rng(seed)

    def elasticities(table: pd.DataFrame) -> np.ndarray:
        return np.array([each.elasticity for each in fit(table).products.values()])

    clean, found = elasticities(sales), []
    for column, factor in SLIPS:
        slipped = sales[column].mask(sales.index == generator.choice(sales.index), factor * sales[column])
        found.append(float(np.abs(elasticities(sales.assign(**{column: slipped})) - clean).max()))
    return found


if __name__ == "__main__":
    shops = [(row, seed) for row in ROWS for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 6)]
    files = [each for shop in Parallel(-1)(delayed(false_alarms)(*shop) for shop in shops) for each in shop]
    kinds = Counter(" ".join(text.split()[:3]) for cautions in files for text in cautions)
    alarmed = sum(map(bool, files))
    report(
        "Clean files with a caution", f"{alarmed} of {len(files)} {dict(kinds)}", alarmed < 0.02 * len(files)
    )
    found = np.array(Parallel(-1)(delayed(moves)(*shop) for shop in shops))
    for (column, factor), each in zip(SLIPS, found.T):
        report(
            f"One row's {column} times {factor}",
            f"moves {np.median(each):.2f}, and {each.max():.2f} at most",
            each.max() < 0.5,
        )
