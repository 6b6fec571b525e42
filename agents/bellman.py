"""The optimal policy."""

import numpy as np
from numpy.typing import ArrayLike

from agents.belief import with_own_belief
from agents.protocol import Controller
from agents.solvers import optimal, solution
from agents.solvers.numerics.sampling import sampled_shocks
from agents.solvers.one_product.bellman import OneProductSolution
from pricing_env.arrays import Array, Values
from pricing_env.errors import InputError, UnsupportedError, check_count, suggest
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.market import Market
from pricing_env.model.state import State, allowed_in, batch_shape_of, state_at
from pricing_env.problem import Problem, one_product_market

_ROUNDING = 1e-9
_KEYWORDS = ("last_price", "evidence", "changes_made", "hold_left", "level_estimate", "last_sales", "profit")
"""Those that `value` takes on any problem, and ignores where they do not matter."""


class BellmanAgent(Controller):
    """The optimal policy, found by backward induction on grids that are chosen from the problem.

    A problem that is too large, or has no exact solver, raises `UnsupportedError`.

    Args:
        problem: The problem to solve, which happens at once.
        samples: Replaces each exact expectation by the paper's mean over this many draws.
        seed: Decides those draws.
    """

    _supports = EVERY_FEATURE

    def __init__(self, problem: Problem, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(problem)
        shocks = sampled_shocks(self._market, samples, seed)
        if shocks is None:
            self._solution = optimal.solve(self._market)
        elif self._market.level:
            raise UnsupportedError("the samples setting is for known demand, not a hidden level.")
        else:
            self._solution = OneProductSolution(one_product_market(problem), shocks=shocks)

    def price(self, state: State) -> Array:
        return self._solution.price(with_own_belief(self._market, state))

    def value(
        self,
        period: int,
        stock: ArrayLike,
        *,
        last_price: ArrayLike | None = None,
        evidence: ArrayLike = 0.0,
        changes_made: ArrayLike = 0,
        hold_left: ArrayLike = 0,
        level_estimate: ArrayLike = 1.0,
        **memory: ArrayLike,
    ) -> Values:
        """Return the value function: the best expected profit from the start of a period on.

        Args:
            period: The period, counted from 0. At the horizon, the value is minus the cost of the leftovers.
            stock: Units left, or an array of them. With several products, the last axis is the product.
            last_price: The previous period's price, which matters under markdown-only, limits on changes or
                a demand that depends on it. By default, the highest.
            evidence: With a hidden level, the weight of the sales so far, as in `State`. Under Poisson noise
                that is the mean demand offered so far.
            changes_made: With `max_changes`, the changes of price so far.
            hold_left: With `min_hold`, the periods for which the last price must still stay.
            level_estimate: With a hidden level under gamma or lognormal noise, its estimate, as in `State`.
            memory: What customers remember, as `reference_price` or `waiting`, as in `State`. By default,
                each is as at the season's start.
        """
        market = self._market
        period = check_count("period", period, 0, market.horizon)
        counters = {"changes_made": changes_made, "hold_left": hold_left}
        belief = {"evidence": evidence, "level_estimate": level_estimate}
        state, shape = self._state(period, stock, last_price=last_price, **counters, **belief, **memory)
        if period == market.horizon:
            value = np.dot(state.stock, -market.leftover_cost)
        else:
            value = solution.value(self._solution, state)
        return value.reshape(shape)[()]

    def q_values(
        self, period: int, stock: ArrayLike, *, prices: ArrayLike | None = None, **state: ArrayLike | None
    ) -> Array:
        """Return the expected profit from a period's start on, at each price now and the best ones later.

        The last axis is the price. A price that a rule forbids has minus infinity. On a ladder the greatest
        is `value`, and each one's distance below it is that decision's regret.

        Args:
            period: The period, counted from 0.
            stock: Units left, or an array of them, as for `value`.
            prices: The prices to value, or for several products a row of prices for each choice. With one
                product on a ladder they are by default `problem.prices.ladder`, in that order.
            state: Any of the keywords of `value`.
        """
        market = self._market
        period = check_count("period", period, 0, market.horizon - 1)
        if prices is None and (market.shape or not market.on_ladder):
            raise InputError("q_values needs prices=[...], unless the problem has one product on a ladder.")
        choices = np.array(
            market.rules[0].ladder if prices is None else prices, float, ndmin=1 + len(market.shape)
        )
        if choices.shape[1:] != market.shape or not choices.size or not np.isfinite(choices).all():
            each = f"rows of {len(market.rules)} prices" if market.shape else "prices"
            raise InputError(f"prices must be a list of finite {each}, not {prices!r}.")
        at, shape = self._state(period, stock, **state)
        _check_possible(market, {"stock": stock, "last_price": state.get("last_price")})
        columns = []
        for choice in choices:
            allowed = allowed_in(market, at, choice)
            is_allowed = market.total(np.abs(allowed - choice)) <= _ROUNDING * np.max(market.highest)
            columns.append(np.where(is_allowed, self._solution.q_value(at, allowed, precise=True), -np.inf))
        return np.stack(columns, axis=-1).reshape(*shape, -1)

    def _state(
        self, period: int, stock: ArrayLike, **given: ArrayLike | None
    ) -> tuple[State, tuple[int, ...]]:
        """Return the episodes that the arguments broadcast to, and their shape."""
        market, stock, rules = self._market, np.asarray(stock, float), self._market.rules[0]
        if market.shape and stock.shape[-1:] != market.shape:
            raise InputError(f"stock needs one entry for each of the {len(market.rules)} products.")
        if not ((stock >= 0) & (stock <= market.stock * (1 + _ROUNDING))).all():
            raise InputError(f"stock must lie between 0 and the opening stock, {market.stock}.")
        values = {name: value for name, value in given.items() if value is not None} | {"stock": stock}
        most_changes = period if rules.max_changes is None else rules.max_changes
        for name, most in (("changes_made", most_changes), ("hold_left", rules.min_hold - 1)):
            for count in np.ravel(values.get(name, 0)).tolist():
                check_count(name, count, 0, most)
        memories = {variable.name: variable for memory in market.memories for variable in memory.variables}
        for name in values.keys() - {"stock", *_KEYWORDS}:
            if name not in memories:
                raise InputError(
                    f"This problem's state has no '{name}'. {suggest(name, [*_KEYWORDS, *memories])}"
                )
            values[name] = memories[name].checked(values[name])
        if "last_price" in market.remembered:  # the nearest allowed one would have another demand
            _check_possible(market, {"last_price": given.get("last_price")})
        shape = batch_shape_of(market, values)
        return state_at(market, period, **values), shape


def _check_possible(market: Market, given: dict[str, ArrayLike | None]) -> None:
    for variable in market.variables:
        if (value := given.get(variable.name)) is not None:
            variable.checked(value)
