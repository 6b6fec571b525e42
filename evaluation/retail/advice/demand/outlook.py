"""When the plans begin, and what the shop knows to be coming."""

import datetime
import math
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.headings import names_last_day
from evaluation.retail.reading.plan_file import INDEX, NAMES, PlanFile
from evaluation.retail.reading.stock_list import StockList
from evaluation.retail.reading.tidying.values import matched
from pricing_env.errors import InputError, counted

_SLACK = 0.1  # of a period, since months differ in length
_FAR_BEYOND = 2.0  # times the whole range of a control in the history

Coming: TypeAlias = dict[str, dict[int, float]]
"""For each control and the seasonal index: its value in some periods, counted from the history's first."""


class Outlook(NamedTuple):
    start: float
    """The time of the plans' first period, counted in the history's periods from its first."""
    date: datetime.date | None
    plan: dict[tuple[str, ...], Coming]
    """What is coming, keyed by category, store and product. A blank in the key stands for all of them."""
    notes: list[str]

    def coming(self, category: str, store: str, product: str) -> Coming:
        """Return what is coming for one product in one store.

        Where rows of the plan overlap, the product's comes before the store's, and that before the
        category's.
        """
        merged: Coming = defaultdict(dict)
        keys = [(c, s, p) for p in ("", product) for s in ("", store) for c in ("", category)]
        for key in keys:
            for name, values in self.plan.get(key, {}).items():
                merged[name] |= values
        return dict(merged)


def outlook_of(
    model: DemandModel, start: datetime.date | str | None, plan: PlanFile | None, stock: StockList
) -> Outlook:
    """Return the outlook that `--start` and `--plan` give, either of which may be None."""
    outlook = Outlook(model.movement.next_time, model.movement.next_date, {}, [])
    if start:
        outlook = _starting(model, start)
    return _with_plan(outlook, model, plan, stock) if plan else outlook


def is_dated_by_end(model: DemandModel) -> bool:
    """Return whether the sales dated each period by its last day, as under the heading `week ending`."""
    return names_last_day(model.columns.get("period", ""))


def _periods_after_history(model: DemandModel, days: np.ndarray) -> np.ndarray:
    if model.movement.next_date is None:
        raise InputError("Dates in --start or --plan need a model that was fitted to sales with dates.")
    return (days - model.movement.next_date.toordinal()) / DAYS_IN_A_WEEK / model.movement.weeks_a_period


def _starting(model: DemandModel, start: datetime.date | str) -> Outlook:
    try:
        date = datetime.date.fromisoformat(str(start)[:10])
    except ValueError:
        raise InputError(f"Write --start as a date such as 2026-01-31, not {start!r}.") from None
    if (later := float(_periods_after_history(model, np.array(date.toordinal())))) <= -1:
        raise InputError(
            f"--start {date} lies within the sales history. The period after that is "
            f"{model.movement.next_date}."
        )
    return Outlook(model.movement.next_time + later, date, {}, [])


def _by_history_period(
    model: DemandModel, plan: PlanFile, first: int, stretch: float
) -> tuple[pd.DataFrame, str]:
    """Return the plan's rows with their `time` in the history's periods, and words for how that was read.

    A row for a longer period is repeated for each of the history's periods within it.
    """
    movement, periods = model.movement, plan.rows.period.to_numpy()
    length = plan.period_days / model.period_days if plan.period_days and model.period_days else None
    if plan.is_dated:
        how = "by their dates"
        later = _periods_after_history(model, periods)
        if length and length > 1 + _SLACK:
            starts = movement.next_time + later
            if is_dated_by_end(model):
                starts += 1
            if plan.is_dated_by_end:
                starts -= length - 1
        elif is_dated_by_end(model):
            starts = round(movement.next_time) + np.ceil(later - _SLACK)
        else:
            starts = round(movement.next_time) + np.floor(later + _SLACK)
    elif movement.next_number and periods.max() >= movement.next_number and "period" in model.columns:
        how = "as the sales number them"
        starts = np.rint(periods - movement.next_number + movement.next_time)
    else:
        length = length or stretch
        how = "with 1 as the plans' first period"
        starts = first + (np.rint(periods) - 1) * length
    begin, counts = np.floor(starts + 1e-6).astype(int), np.ones(len(starts), int)
    if length and length > 1 + _SLACK:  # each of the history's periods goes with the row that has most of it
        begin = np.floor(starts + 0.5).astype(int)
        counts = np.floor(starts + 0.5 + length).astype(int) - begin
    places = np.repeat(np.arange(len(begin)), counts)
    times = begin[places] + np.arange(len(places)) - np.repeat(np.cumsum(counts) - counts, counts)
    return plan.rows.drop(columns="period").iloc[places].assign(time=times), how


def _beyond_the_history(model: DemandModel, plan: PlanFile) -> list[str]:
    """Return a caution for each control that the plan takes outside the range that was fitted.

    A value far outside is refused, since it is more likely to be in other units.
    """
    notes = []
    for name, control in model.controls.items():
        if name in plan.rows and {"lowest", "highest"} <= control.keys():
            low, high, values = control["lowest"], control["highest"], plan.rows[name].dropna()
            beyond = np.maximum(low - values, values - high) / (high - low)
            if len(values) and not control["trend"] and beyond.max() > _SLACK:
                furthest = values.iloc[beyond.argmax()]
                text = f"{plan.source} gives '{name}' as {furthest:g}, and the sales had {low:g} to {high:g}."
                if beyond.max() > _FAR_BEYOND:
                    raise InputError(f"{text} Its effect there is not known. Give it in the same units.")
                notes.append(f"Caution: {text} Its effect is extrapolated.")
    return notes


def _with_plan(outlook: Outlook, model: DemandModel, plan: PlanFile, stock: StockList) -> Outlook:
    """Return the outlook with the plan's figures, and with notes on how they were read."""
    stretch = stock.period_days / model.period_days if stock.period_days and model.period_days else 1
    first = round(outlook.start)
    horizon = max(item.periods or 0 for item in stock.items)
    rows, how = _by_history_period(model, plan, first, stretch)
    ahead = {time for time in rows.time.tolist() if first <= time < outlook.start + stretch * horizon}
    if not ahead:
        raise InputError(
            f"No period of {plan.source} lies within the plans, when its periods are read {how}."
        )
    notes = [*plan.notes, *_beyond_the_history(model, plan)]
    for role in NAMES:
        known = {"", *(getattr(item, role) for item in stock.items)}
        if role == "category":
            known.update(model.categories)
        rows[role] = matched(rows[role], known)
        if unknown := sorted(set(rows[role]) - known):
            notes.append(
                f"Caution: the stock list has no {role} named {quoted(unknown)}, so that part of the plan is "
                "NOT applied."
            )
    by_key: dict[tuple[str, ...], Coming] = defaultdict(lambda: defaultdict(dict))
    figures = rows.groupby([*NAMES, "time"]).mean()
    for name, column in figures.items():
        for (*key, time), value in column.dropna().items():
            by_key[tuple(key)][name][time] = value
    span = counted(math.ceil(stretch * horizon - _SLACK), "period")
    notes.append(
        f"{plan.source} gives {quoted(figures.columns)} for {len(ahead):,} of the coming {span}, counted as "
        f"in the sales. Its own periods are read {how}."
    )
    if INDEX in figures:
        usual = (
            "the history's last period"
            if model.movement.unseen_knots or not model.movement.calendar_knots
            else "an average period of the year"
        )
        notes.append(
            "The index takes the place of the fitted calendar. Unless it also covers the history's last "
            f"period, 1 stands for {usual}."
        )
    return outlook._replace(plan={key: dict(each) for key, each in by_key.items()}, notes=notes)
