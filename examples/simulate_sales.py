"""Writes simulated_sales.csv and simulated_stock.csv beside this file. No real shop is behind them.

A fashion shop sold 24 styles last winter, and is ten weeks into this one with eight more. Styles fade with
age, sell best before Christmas, and sell less once sizes run out. The manager marks down those that lag.
"""

import csv
import datetime
from pathlib import Path

import numpy as np

WEEKS, WEEKS_SO_FAR, CHRISTMAS_WEEK = 20, 10, 13
FIRST_MONDAY = datetime.date(2024, 9, 16)
ELASTICITY, DECAY, PROMOTION_LIFT = 2.4, 0.05, 1.4
SHARES_OF_FULL_PRICE = (1, 0.8, 0.65, 0.5)

# Full price, and units a week at launch.
PRODUCTS = {
    "wool coat": (120, 24),
    "rain jacket": (80, 32),
    "jumper": (55, 55),
    "boots": (95, 22),
    "scarf": (25, 68),
    "gloves": (20, 40),
    "beanie": (15, 36),
    "belt": (30, 14),
}
# Floor price, salvage value and discount steps, where the shop has set them.
TERMS = {
    "wool coat": (70, 20, ""),
    "jumper": (30, 5, "15;30;45"),
    "boots": ("", 25, ""),
    "scarf": ("", "", "20;40;60"),
}


def season_factor(week: int) -> float:
    return 1 + 0.8 * np.exp(-(((week - CHRISTMAS_WEEK) / 2.5) ** 2) / 2) if week <= CHRISTMAS_WEEK else 0.7


def sell(name: str, full_price: float, level: float, year: int, weeks: int, generator: np.random.Generator):
    """One style's rows, from its launch until it sells out or `weeks` have passed."""
    launch, step = int(generator.integers(0, 4)), 0
    stock = bought = round(level * (WEEKS - launch) * generator.lognormal(0.15, 0.25))
    for week in range(launch, weeks):
        lags = stock / bought > (WEEKS - week) / (WEEKS - launch) + 0.1
        step = min(step + int(lags and generator.random() < 0.3), len(SHARES_OF_FULL_PRICE) - 1)
        share, promotion = SHARES_OF_FULL_PRICE[step], int(generator.random() < 0.1)
        level *= generator.lognormal(-DECAY, 0.04)
        mean = level * season_factor(week) * share**-ELASTICITY * PROMOTION_LIFT**promotion
        mean *= min(stock / bought / 0.3, 1) ** 0.6
        sold = min(stock, generator.poisson(mean * generator.gamma(25, 1 / 25)))
        stock -= sold
        day = FIRST_MONDAY + datetime.timedelta(weeks=52 * year + week)
        yield [day, name, f"{full_price * share:.2f}", sold, stock, promotion]
        if not stock:
            return


def sales() -> list[list]:
    generator = np.random.default_rng(7)
    rows: list[list] = [["week", "product", "price", "units", "stock", "promotion"]]
    for colour in ("grey", "navy", "red"):
        for name, style in PRODUCTS.items():
            rows += sell(f"{colour} {name} 2024", *style, 0, WEEKS, generator)
    for name, style in PRODUCTS.items():
        rows += sell(name, *style, 1, WEEKS_SO_FAR, generator)
    return rows


def stock_list() -> list[list]:
    """What is left of this winter's styles, and one line that the sales file does not have."""
    header = (
        "product,units,weeks left,current price,full price,changes made,weeks at price,floor price,salvage "
        "value"
    )
    rows, left = [[*header.split(","), "discount steps", "weekly sales"]], WEEKS - WEEKS_SO_FAR
    for name, (full_price, _) in PRODUCTS.items():
        own = [row for row in sales() if row[1] == name]
        prices = [row[2] for row in own]
        so_far = prices[-1], f"{full_price:.2f}", len(set(prices)) - 1, prices.count(prices[-1])
        rows.append([name, own[-1][4], left, *so_far, *TERMS.get(name, ("", "", "")), ""])
    return [*rows, ["umbrella", 160, left, "18.00", "18.00", 0, 4, "", "", "", 9]]


if __name__ == "__main__":
    for name, rows in {"simulated_sales.csv": sales(), "simulated_stock.csv": stock_list()}.items():
        with Path(__file__).with_name(name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
