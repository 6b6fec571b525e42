"""A fitted model in words and a table."""

from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.retail.model import DemandModel

CAUTION = "Past prices were not an experiment, so these slopes may not be causal."


def columns_taken(columns: dict[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} = '{name}'" for role, name in columns.items()) + "."


def findings(model: DemandModel) -> list[str]:
    left_out = "; ".join(f"{reason}: {count:,}" for reason, count in model.rows_left_out.items())
    low, high = model.pooled_elasticity_ci
    lines = [
        columns_taken(model.columns),
        f"Used {model.rows_used:,} of {model.rows_read:,} rows."
        + (f" Left out, {left_out}." if left_out else ""),
        *model.notes,
        f"{model.sold_out_periods:,} sold-out periods count as demand of at least their sales."
        if "stock" in model.columns
        else "With no stock column, any sold-out period is taken as plain demand.",
        f"Pooled elasticity: {model.pooled_elasticity:.3f} (standard error "
        f"{model.pooled_elasticity_se:.3f}, 95% interval {low:.2f} to {high:.2f}). Demand's noise is about "
        f"{percent(model.noise_std, 0)} of its mean"
        + (", on top of the chance in counting whole units." if model.whole_units else "."),
    ]
    if low <= 0:
        lines.append("Over all products, demand does not clearly fall with price.")
    lines += [
        f"One unit more of '{name}' changes log demand by {c['effect']:.3g} (standard error {c['se']:.2g}). "
        f"Forecasts hold it at {c['baseline']:.3g}."
        for name, c in model.controls.items()
    ]
    if check := model.holdout:
        lines.append(
            f"On {check['periods']:,.0f} held-out later periods the forecast misses by "
            f"{percent(check['error'])} of units. One that ignores price misses by "
            f"{percent(check['error_ignoring_price'])}."
        )
    else:
        lines.append(
            "There is too little history, or too little early change in price, to hold out later periods."
        )
    groups: dict[str, list[str]] = {}
    for name, fit in model.products.items():
        if note := fit.refusal or (
            not fit.price_moved and "Its price never moved, so it takes the pooled elasticity."
        ):
            groups.setdefault(note, []).append(name)
    for note, names in groups.items():
        more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
        lines.append(f"{', '.join(names[:5])}{more}: {note}")
    return [*lines, CAUTION]


def product_table(model: DemandModel, most: int) -> Table:
    shown = list(model.products.items())[:most]
    title = (
        "Products"
        if len(shown) == len(model.products)
        else f"The first {most:,} of {len(model.products):,} products"
    )
    table = Table(title, ["product", "periods", "elasticity", "std err", "units", "at price", "note"], [])
    for name, fit in shown:
        figures = (
            f"{fit.elasticity:.2f}",
            f"{fit.elasticity_se:.2f}",
            amount(fit.demand, digits=3),
            amount(fit.reference_price, digits=4),
        )
        table.rows.append(
            [
                name,
                f"{fit.periods:,}",
                *figures,
                "no price" if fit.refusal else "" if fit.price_moved else "pooled",
            ]
        )
    return table
