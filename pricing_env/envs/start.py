"""Reading the state that `reset(options={"state": ...})` asks for."""

from collections.abc import Mapping

import numpy as np

from pricing_env.errors import InputError, suggest
from pricing_env.model.market import Market
from pricing_env.model.seasons import Start
from pricing_env.model.variables import Snapshot, Variable


def chosen_start(market: Market, given: object, batch_shape: tuple[int, ...]) -> Start:
    """Return the start that a dict describes, or raise `InputError` if the season has no such state."""
    period = Variable("period", 0, 0, market.horizon - 1, is_whole=True)
    variables = {variable.name: variable for variable in (period, *market.variables)}
    if not isinstance(given, Mapping):
        raise InputError(f"The option 'state' must be a dict, such as {{'period': 1}}, not {given!r}.")
    values: Snapshot = {}
    for name, value in given.items():
        if name not in variables:
            raise InputError(f"This problem's state has no {name!r}. {suggest(str(name), variables)}")
        checked = variables[name].checked(value)
        try:
            values[name] = variables[name].filled(batch_shape, checked)
        except ValueError:
            shape = batch_shape + variables[name].shape
            raise InputError(f"{name} has the shape {checked.shape}, which does not fit {shape}.") from None
    periods = np.asarray(values.pop("period", 0), np.intp)
    _keep_the_rules(market, periods, values, batch_shape)
    if market.level:
        values = _belief(market, periods, values, batch_shape) | values
    return Start(periods if np.ptp(periods) else int(periods.flat[0]), values)


def _keep_the_rules(
    market: Market, period: np.ndarray, values: Snapshot, batch_shape: tuple[int, ...]
) -> None:
    """Refuse what the price rules make impossible. A last price that is not given is any opening price."""
    if np.any(values.get("changes_made", 0) > np.maximum(period - 1, 0)):
        raise InputError("changes_made must be less than the period, since the first price is no change.")
    if market.has_opening:
        top = np.full(batch_shape + market.shape, market.highest)
        is_under_way = market.for_each_product(period > 0)
        opening = np.where(is_under_way, market.allowed(0, top, top), top)[()]
        last_price = np.asarray(values.setdefault("last_price", opening))
        if np.any(
            is_under_way & (market.allowed(1, opening, last_price, market.opening_counters) != last_price)
        ):
            raise InputError("last_price cannot follow the opening price under this problem's price rules.")


def _belief(market: Market, period: np.ndarray, values: Snapshot, batch_shape: tuple[int, ...]) -> Snapshot:
    """Return the belief of a seller whose sales so far have been just as forecast, or have that evidence."""
    assert market.level is not None
    zero = np.zeros(batch_shape)
    if market.noise.kind == "poisson":
        sold = zero + market.stock - values.get("stock", market.stock)
        evidence = values.get("evidence", sold)
        return {"evidence": evidence, "level_estimate": market.level.poisson_mean(sold, evidence)}
    return {} if market.noise.whole else {"evidence": zero + period * market.level.evidence_a_period}
