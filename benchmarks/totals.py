"""How often the range of total sales holds on a real shop's sales: python totals.py FOLDER [PERIODS]

FOLDER is one that `fit --out` wrote. Its history is cut at several origins and fitted again. Nobody followed
our advice in those sales, so the list has the series whose price then stayed put, held at that price, with no
limit of stock. Their total units and revenue are set beside the ranges.
"""

import sys
import warnings

import pandas as pd

from evaluation.retail import fit, recommend

MOST_ORIGINS, SAME_PRICE, AMPLE = 6, 1.03, 50


def check(history: pd.DataFrame, time: str, ahead: list) -> dict[str, object] | None:
    history = history if "product" in history else history.assign(product="all")
    keys = [name for name in ("product", "store") if name in history]
    past, future = history[history[time] < ahead[0]], history[history[time].isin(ahead)]
    recent = past[past[time] == past[time].max()].set_index(keys).index
    series = (
        future.assign(revenue=future.price * future.units, out=future.get("sold out", 0))
        .groupby(keys)
        .agg(
            periods=(time, "size"),
            low=("price", "min"),
            high=("price", "max"),
            price=("price", "mean"),
            sold=("units", "sum"),
            revenue=("revenue", "sum"),
            out=("out", "max"),
        )
    )
    series = series[
        (series.periods == len(ahead))
        & (series.high <= SAME_PRICE * series.low)
        & (series.out == 0)
        & series.index.isin(recent)
    ]
    if series.empty:
        return None
    usual = past.groupby(keys).units.mean().reindex(series.index)
    listed = (
        series[["price"]]
        .round(2)
        .assign(units=(AMPLE * len(ahead) * (usual + 1)).round(), periods=len(ahead))
    )
    model = fit(past.drop(columns="silent periods", errors="ignore"))
    prices = recommend(model, listed.reset_index(), max_changes=0)
    totals, real = prices.attrs["totals"], series[prices.expected_profit.notna().to_numpy()].sum()
    if not totals["units"]:
        return None
    return {
        "origin": ahead[0],
        "series": len(series),
        "trust": model.trust,
        **{name: totals[name] / totals["units"] for name in ("units_q05", "units_q95")},
        "real": real.sold / totals["units"],
        "units held": totals["units_q05"] <= real.sold <= totals["units_q95"],
        "revenue held": totals["profit_q05"] <= real.revenue <= totals["profit_q95"],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # a fit's cautions
    history = pd.read_csv(f"{sys.argv[1]}/history.csv", dtype={"product": str, "store": str})
    time, periods = "period" if "period" in history else "step", int(sys.argv[2]) if sys.argv[2:] else 4
    times = sorted(history[time].unique())
    starts = range(len(times) - periods, len(times) // 2 - 1, -periods)[:MOST_ORIGINS]
    runs = pd.DataFrame(
        filter(None, (check(history, time, times[start : start + periods]) for start in starts))
    )
    print(runs.round(2).to_string(index=False))
