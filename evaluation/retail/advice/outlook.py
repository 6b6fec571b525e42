"""When the plans begin, and what the shop knows to be coming."""

import datetime
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.retail.model.records import DemandModel, SteadyModel
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.headings import holds
from evaluation.retail.reading.plan_file import INDEX, NAMES, PlanFile
from evaluation.retail.reading.stock_list import StockList
from evaluation.retail.reading.tidying.values import matched
from pricing_env.errors import InputError

_SLACK = 0.1  # of a period, since months differ in length

Coming: TypeAlias = dict[str, dict[int, float]]
"""For each control and the seasonal index: its value in some periods, counted from the history's first."""


class Outlook(NamedTuple):
    start: float
    """On the history's clock."""
    date: datetime.date | None
    plan: dict[tuple[str, ...], Coming]
    """By category, store and product, each of which is blank for all."""
    notes: list[str]

    def coming(self, category: str, store: str, product: str) -> Coming:
        """A row for one product comes before one for its store, and that before one for its category."""
        merged: Coming = defaultdict(dict)
        keys = [(c, s, p) for p in ("", product) for s in ("", store) for c in ("", category)]
        for key in keys if self.plan else ():
            for name, values in self.plan.get(key, {}).items():
                merged[name] |= values
        return dict(merged)


def outlook_of(
    model: SteadyModel,
    start: datetime.date | str | None = None,
    plan: PlanFile | None = None,
    stock: StockList | None = None,
) -> Outlook:
    if not isinstance(model, DemandModel):
        if start or plan:
            raise InputError("--start and --plan need a model of format 2 or later. Run fit again.")
        return Outlook(0.0, None, {}, [])
    outlook = Outlook(model.movement.next_time, model.movement.next_date, {}, [])
    if start:
        outlook = _starting(model, start)
    return _with_plan(outlook, model, plan, stock) if plan and stock else outlook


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


def _with_plan(outlook: Outlook, model: DemandModel, plan: PlanFile, stock: StockList) -> Outlook:
    movement, periods, first = model.movement, plan.rows.period.to_numpy(), round(outlook.start)
    if plan.is_dated:
        later, how = _periods_after_history(model, periods), "by their dates"
        is_last_day = holds(model.columns.get("period", ""), "end ending ended")
        times = round(movement.next_time) + (
            np.ceil(later - _SLACK) if is_last_day else np.floor(later + _SLACK)
        )
    elif movement.next_number and periods.max() >= movement.next_number and "period" in model.columns:
        times, how = np.rint(periods - movement.next_number + movement.next_time), "as the sales number them"
    else:
        times, how = np.rint(periods) - 1 + first, "with 1 as the first of the plans"
    stretch = stock.period_days / model.period_days if stock.period_days and model.period_days else 1
    is_ahead = (times >= first) & (
        times < outlook.start + stretch * max(item.periods or 0 for item in stock.items)
    )
    if not is_ahead.any():
        raise InputError(
            f"No period of {plan.source} lies within the plans, when its periods are read {how}."
        )
    rows, notes = plan.rows.drop(columns="period").assign(time=times.astype(int)), list(plan.notes)
    for role in NAMES:
        known = {
            "",
            *(getattr(item, role) for item in stock.items),
            *(model.categories if role == "category" else ()),
        }
        rows[role] = matched(rows[role], known)
        if unknown := sorted(set(rows[role]) - known):
            notes.append(
                f"Caution: the plan names the {role} {quoted(unknown)}, which the stock list has not. That "
                "is NOT applied."
            )
    by_key: dict[tuple[str, ...], Coming] = defaultdict(lambda: defaultdict(dict))
    figures = rows.groupby([*NAMES, "time"]).mean()
    for name, column in figures.items():
        for (*key, time), value in column.dropna().items():
            by_key[tuple(key)][name][time] = value
    notes.append(
        f"{plan.source} gives {quoted(figures.columns)} for {len(set(times[is_ahead])):,} of the coming "
        f"periods, read {how}."
    )
    if INDEX in figures:
        usual = (
            "the history's last period"
            if movement.unseen_knots or not movement.calendar_knots
            else "an average period of the year"
        )
        notes.append(
            "The index takes the place of the fitted calendar. Unless it also covers the history's last "
            f"period, 1 stands for {usual}."
        )
    return outlook._replace(plan={key: dict(each) for key, each in by_key.items()}, notes=notes)
