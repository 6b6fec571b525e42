"""Writes simulated_sales.csv and simulated_stock.csv beside this file. No real shop is behind them."""

import csv
import datetime
from pathlib import Path

import numpy as np

# Full price, units a week at that price, and elasticity.
PRODUCTS = {
    "wool coat": (120, 14, 2.6),
    "rain jacket": (80, 22, 2.1),
    "jumper": (55, 35, 2.4),
    "boots": (95, 12, 1.8),
    "scarf": (25, 48, 2.9),
    "gloves": (20, 30, 2.2),
    "beanie": (15, 26, 2.5),
    "belt": (30, 9, 2.0),
}
STOCK = [
    ["product", "units", "weeks left", "current price", "floor price", "salvage value", "discount steps"],
    ["wool coat", 260, 8, 120, 70, 20, ""],
    ["rain jacket", 150, 8, 80, "", 10, ""],
    ["jumper", 520, 8, 55, 30, 5, "15;30;45"],
    ["boots", 170, 10, 95, "", 25, ""],
    ["scarf", 900, 6, 25, "", "", "20;40;60"],
    ["gloves", 220, 6, 20, "", 2, ""],
    ["beanie", 210, 6, 15, "", "", ""],
    ["belt", 140, 10, 30, "", "", ""],
    ["umbrella", 60, 6, 18, "", "", ""],
]


def sales() -> list[list]:
    generator = np.random.default_rng(7)
    rows: list[list] = [["week", "product", "price", "units", "stock", "promotion"]]
    for name, (full, usual, elasticity) in PRODUCTS.items():
        stock = 0
        for week in range(30):
            if week % 5 == 0:
                stock += round(7.5 * usual)
            share = 1.0 if name == "belt" else generator.choice([1, 1, 0.9, 0.8, 0.7])
            promotion = int(generator.random() < 0.15)
            mean = usual * share**-elasticity * 1.4**promotion
            sold = min(stock, generator.poisson(mean * generator.gamma(25, 1 / 25)))
            stock -= sold
            day = datetime.date(2025, 3, 3) + datetime.timedelta(weeks=week)
            rows.append([day, name, f"{full * share:.2f}", sold, stock, promotion])
    return rows


if __name__ == "__main__":
    for name, rows in {"simulated_sales.csv": sales(), "simulated_stock.csv": STOCK}.items():
        with Path(__file__).with_name(name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
