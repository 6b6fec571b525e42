"""A simulated chain of three stores, for the walk-through. No real shop is behind it.

    python simulate_chain.py FOLDER                writes its files, nine weeks into its second winter
    python simulate_chain.py FOLDER IMPORT_FILE    uploads those prices, and lets one more week pass

Each category has its own elasticity and season, and each store its own taste for each style. A manager has
marked down the styles that lag. One markdown of the uploaded file never reaches the tills.
"""

import datetime
import sys
from pathlib import Path

import numpy as np
import pandas as pd

WEEKS, WEEKS_SO_FAR, FIRST_MONDAY = 20, 9, datetime.date(2024, 9, 16)
STORES, SIZES = {"city": 1.5, "mall": 1.0, "village": 0.5}, {"S": 0.25, "M": 0.45, "L": 0.3}
# Each one's full price, elasticity, and best week of the season.
CATEGORIES = {"coats": (120, 1.6, 8), "knitwear": (60, 2.4, 13), "dresses": (80, 3.0, 3)}
COLOURS = ("navy", "grey", "olive", "rust", "black", "cream")
MANAGERS_STEPS = np.array([1, 0.8, 0.7, 0.6, 0.5])


def lots_of(year: int) -> pd.DataFrame:
    """One row for each size of each style in each store. Stock is sent by a store's size, not its taste."""
    generator, rows = np.random.default_rng(year), []
    for category, (full_price, elasticity, best_week) in CATEGORIES.items():
        for colour in COLOURS:
            level = generator.lognormal(2.4, 0.3)
            bought = level * WEEKS * generator.lognormal(0.35, 0.3)
            style = {"style": f"{category[:2].upper()}{24 + year}-{colour}", "category": category}
            style |= {"description": f"{colour} {category}, winter {2024 + year}", "full price": full_price}
            for store, size_of_store in STORES.items():
                usual = level * size_of_store * generator.lognormal(0, 0.3)
                for size, share in SIZES.items():
                    lot = {"store": store, "size": size, "bought": round(bought * size_of_store * share)}
                    rows.append(
                        style | lot | {"usual": usual * share, "elasticity": elasticity, "best": best_week}
                    )
    lots = pd.DataFrame(rows)
    return lots.assign(stock=lots.bought, price=lots["full price"].astype(float))


def sell(lots: pd.DataFrame, year: int, week: int) -> pd.DataFrame:
    """One week's sales, which come out of the stock."""
    generator = np.random.default_rng([year, week])
    season = np.exp(-0.03 * week) * (1 + 0.7 * np.exp(-(((week - lots.best) / 3) ** 2)))
    mean = lots.usual * season * (lots.price / lots["full price"]) ** -lots.elasticity
    sold = np.minimum(generator.poisson(mean * generator.gamma(30, 1 / 30, len(lots))), lots.stock)
    lots["stock"] -= sold
    day = FIRST_MONDAY + datetime.timedelta(weeks=52 * year + week)
    return lots[["style", "store", "size", "price"]].assign(
        week=day, units=sold, **{"closing stock": lots.stock}
    )


def managed(year: int, weeks: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The lots after so many weeks under the manager, and their sales."""
    lots, sales, generator = lots_of(year), [], np.random.default_rng([year, WEEKS])
    style, step = pd.factorize(lots["style"])[0], np.zeros(len(CATEGORIES) * len(COLOURS), int)
    for week in range(weeks):
        lags = np.bincount(style, lots.stock) / np.bincount(style, lots.bought) > 1.08 - week / WEEKS
        step = np.minimum(step + (lags & (generator.random(len(step)) < 0.3)), len(MANAGERS_STEPS) - 1)
        lots["price"] = (lots["full price"] * MANAGERS_STEPS[step[style]]).round(2)
        sales.append(sell(lots, year, week))
    return lots, pd.concat(sales)


def write_stock_and_shop(folder: Path, lots: pd.DataFrame, weeks_left: int) -> None:
    listed = lots[["style", "description", "store", "size", "stock", "price", "full price"]]
    listed.assign(**{"weeks left": weeks_left, "unit cost": 0.4 * lots["full price"]}).to_csv(
        folder / "stock.csv", index=False
    )
    variants = (
        lots.groupby(["style", "description", "size", "price", "full price"], sort=False)
        .stock.sum()
        .reset_index()
    )
    is_first = ~variants["style"].duplicated()
    shop = {
        "Handle": variants["style"].str.lower(),
        "Title": variants.description.where(is_first),
        "Option1 Name": np.where(is_first, "Size", ""),
        "Option1 Value": variants["size"],
        "Variant SKU": variants["style"] + "-" + variants["size"],
        "Variant Inventory Qty": variants.stock,
        "Variant Price": variants.price,
        "Variant Compare At Price": variants["full price"].where(variants.price < variants["full price"]),
    }
    pd.DataFrame(shop).to_csv(folder / "shopify.csv", index=False, float_format="%.2f")


def main(folder: str, uploaded: str | None = None) -> None:
    (place := Path(folder)).mkdir(parents=True, exist_ok=True)
    (old, last_winter), (lots, so_far) = managed(0, WEEKS), managed(1, WEEKS_SO_FAR)
    if uploaded is None:
        pd.concat([last_winter, so_far]).to_csv(place / "sales.csv", index=False)
        pd.concat([old, lots])[["style", "category"]].drop_duplicates().to_csv(
            place / "styles.csv", index=False
        )
    else:
        new = pd.read_csv(uploaded).groupby("Handle")["Variant Price"].first()[1:]
        lots["price"] = lots["style"].str.lower().map(new).fillna(lots.price)
        sell(lots, 1, WEEKS_SO_FAR).to_csv(place / "new-sales.csv", index=False)
    write_stock_and_shop(place, lots, WEEKS - WEEKS_SO_FAR - (uploaded is not None))


if __name__ == "__main__":
    main(*sys.argv[1:])
