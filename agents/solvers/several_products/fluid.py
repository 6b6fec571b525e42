"""The fluid problem for several products: its best prices, and the upper bound that it proves.

The bound is a Lagrangian relaxation of the limits on stock. Give each unit of stock a shadow price of 0 or
more. Then no policy expects more than

    sum of shadow * stock + sum over periods of market size * R - the cost of selling nothing,

where R, the best margin from one customer, solves R = sum over products of F(shadow - saved + R)
and F(cost) is the greatest attraction * (price - cost), or 0. docs/harder-tasks.md has the proof.
Newton's method finds the shadow prices that make this least, on an F whose corners are smoothed upwards.
Arrays are (episodes, groups of like periods, products).
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from pricing_env.arrays import Array, Indices
from pricing_env.model.several_products import MultiProductMarket

# The smoothing, in units of 1 / sensitivity, shrinks in stages that each start from the last one's answer.
# The final one limits the accuracy: a bound is reported to many digits, and prices need few.
_FIRST_SMOOTHING, _BOUND_SMOOTHING, _PRICE_SMOOTHING = 0.1, 1e-7, 1e-3
_STAGES_A_DECADE = 1.5  # fewer would leave Newton's method too far from each answer

# Tolerances and the first trust radius, as multiples of the smoothing.
_MARGIN_TOLERANCE, _SHADOW_TOLERANCE, _FIRST_RADIUS = 1e-3, 0.05, 10
_MARGIN_ROUNDS, _SHADOW_ROUNDS = 600, 100  # R gains about one unit a round, and appeal can be 500
_WIDEN, _NARROW = 2.0, 0.25  # the trust radius, after a step that helps and one that does not
_LEAST_DAMPING = 1e-9  # of the stock, so that a flat direction still has a Newton step
_RUNG_GAP_LIMITS = (1e-12, 700)  # in units of 1 / sensitivity, so that expm1 neither vanishes nor overflows


class _Point(NamedTuple):
    """Some shadow prices, and the dual problem's value and slopes there."""

    shadow: Array
    margin: Array
    """The best margin from one customer, which is R above."""
    dual_value: Array
    shares: Array
    """The share of the customers who buy each product."""
    curvature: Array
    """F'' times the share who buy nothing."""


class Fluid:
    """The fluid problem of the rest of the season, from each episode's stock and last prices."""

    def __init__(self, market: MultiProductMarket, period: int, stock: Array, last_price: Array) -> None:
        self.market, self.stock = market, stock
        self._markup = 1 / market.demand.sensitivity
        """The best price on a range is the cost plus this."""
        starts = _group_starts(market, period)
        saved = market.saved_costs(period)
        low, high = market.price_limits(period, last_price)
        self._first_group_length = np.append(starts, market.horizon - period)[1]
        self._customers = np.add.reduceat(market.demand.market * market.season[period:], starts)
        self._saved, self._low, self._high = saved[starts], low[starts], high[starts].swapaxes(0, 1)
        self._idle_cost = stock @ saved[0]
        # F is a sum of hinges: as the cost falls past each corner, attraction rises by a step.
        self._rungs = np.clip(_falling_rungs(market), self._low[..., None], self._high[..., None])
        attraction = market.demand.attraction(market.appeal[:, None], self._rungs)
        self._steps = np.diff(attraction * (stock > 0)[:, None, :, None], prepend=0.0)
        gaps = np.clip(-np.diff(self._rungs) / self._markup, *_RUNG_GAP_LIMITS)
        self._corners = self._rungs.copy()
        self._corners[..., 1:] -= self._markup * gaps / np.expm1(gaps)

    def bound(self) -> Array:
        """Return the upper bound. Any shadow prices give one, so it holds even if the search stops short."""
        return self._solve(_BOUND_SMOOTHING)[0].dual_value - self._idle_cost

    def prices(self) -> tuple[Array, Array]:
        """Return the plan's first prices, and its last.

        A ladder's plan may share its time between two rungs. It starts on the higher one, unless
        that would last under half a period.
        """
        point, smoothing = self._solve(_PRICE_SMOOTHING)
        cost = self._cost(point.shadow, point.margin)
        if self.market.on_ladder:
            passed = self._hinges(cost, smoothing)[0][..., 1:] > 1 - 0.5 / self._first_group_length
            plan = np.take_along_axis(self._rungs, passed.sum(axis=-1, keepdims=True), -1)[..., 0]
        else:
            plan = self._range_price(cost)
        return plan[:, 0], plan[:, -1]

    def _only(self, episodes: Indices) -> Self:
        part = copy.copy(self)
        for name in ("stock", "_high", "_steps", "_corners"):
            setattr(part, name, getattr(self, name)[episodes])
        return part

    def _cost(self, shadow: Array, margin: Array) -> Array:
        """Return the cost of a sale: the unit's shadow price and its customer's margin, less costs saved."""
        return shadow[:, None] - self._saved + margin[..., None]

    def _range_price(self, cost: Array) -> Array:
        return np.clip(cost + self._markup, self._low, self._high)

    def _hinges(self, cost: Array, smoothing: float) -> tuple[Array, Array]:
        """Return how far past each corner the cost is, from 0 to 1, and the smoothed distance to it."""
        past = self._corners - cost[..., None]
        distance = np.sqrt(past * past + smoothing**2)
        small = smoothing**2 / (distance * (distance + np.abs(past)))  # 1 - |past| / distance, stably
        return np.where(past > 0, 1 - small / 2, small / 2), distance

    def _best_offer(self, cost: Array, smoothing: float) -> tuple[Array, Array, Array]:
        """Return F, -F' (the attraction on offer) and F''."""
        share, distance = self._hinges(cost, smoothing)
        gain, attraction, curvature = (
            np.einsum("...r,...r", self._steps, part)
            for part in (share * distance, share, smoothing**2 / 2 / distance**3)
        )
        if not self.market.on_ladder:  # a range has one hinge, at its top price, and is smooth below it
            price, at_top = self._range_price(cost), self._steps[..., 0]
            own = self.market.demand.attraction(self.market.appeal, price) * (self.stock > 0)[:, None]
            gain += own * (price - cost) - at_top * (self._high - cost)
            attraction += own - at_top
            curvature += own / self._markup * (price == cost + self._markup)
        return gain, attraction, curvature

    def _at(self, shadow: Array, margin: Array, smoothing: float) -> _Point:
        """Return the point at these shadow prices. Newton's method finds R, from the guess `margin`."""
        for _ in range(_MARGIN_ROUNDS):
            gain, attraction, curvature = self._best_offer(self._cost(shadow, margin), smoothing)
            weight = 1 + attraction.sum(axis=-1)
            change = (gain.sum(axis=-1) - margin) / weight
            margin = margin + change
            if np.abs(change).max() < _MARGIN_TOLERANCE * smoothing:
                break
        dual_value = (shadow * self.stock).sum(axis=1) + margin @ self._customers
        return _Point(
            shadow, margin, dual_value, attraction / weight[..., None], curvature / weight[..., None]
        )

    def _newton_step(self, point: _Point, radius: Array) -> Array:
        """Return a damped Newton step in the shadow prices, none of which moves much beyond `radius`.

        The Hessian is a diagonal plus `basis.T @ core @ basis`, so Woodbury's identity inverts it.
        """
        customers, groups = self._customers, len(self._customers)
        gradient = self.stock - np.einsum("k,bkn->bn", customers, point.shares)
        free = ((point.shadow > 0) | (gradient < 0)) & (self.stock > 0)
        damping = (np.abs(gradient) + _LEAST_DAMPING * self.market.stock) / radius
        inverse_diagonal = free / (np.einsum("k,bkn->bn", customers, point.curvature) + damping)
        basis = np.concatenate([point.shares, point.curvature], axis=1)
        core = np.zeros((len(basis), 2 * groups, 2 * groups))
        k = np.arange(groups)
        core[:, k, k] = customers * point.curvature.sum(axis=-1)
        core[:, k, k + groups] = core[:, k + groups, k] = -customers
        scaled = basis * inverse_diagonal[:, None]
        capacitance = np.eye(2 * groups) + core @ (scaled @ basis.swapaxes(1, 2))
        weights = np.linalg.solve(capacitance, core @ (scaled @ gradient[..., None]))
        step = (weights * scaled).sum(axis=1) - inverse_diagonal * gradient
        return np.clip(step, -2 * radius, 2 * radius)

    def _minimise(self, point: _Point, smoothing: float) -> None:
        """Improve `point` in place, by Newton steps within a trust radius, until each episode settles."""
        active = np.arange(len(self.stock))
        radius = np.full((len(active), 1), _FIRST_RADIUS * smoothing)
        for _ in range(_SHADOW_ROUNDS):
            part, now = self._only(active), _Point(*(field[active] for field in point))
            step = np.maximum(part._newton_step(now, radius[active]), -now.shadow)
            trial = part._at(
                now.shadow + step, now.margin - np.einsum("bkn,bn->bk", now.shares, step), smoothing
            )
            better = trial.dual_value <= now.dual_value
            for field, tried in zip(point, trial):
                field[active[better]] = tried[better]
            radius[active] *= np.where(better, _WIDEN, _NARROW)[:, None]
            active = active[np.abs(step).max(axis=1) > _SHADOW_TOLERANCE * smoothing]
            if not len(active):
                break

    def _solve(self, finest: float) -> tuple[_Point, float]:
        """Return the point with the best shadow prices, and the smoothing in money at which it was found."""
        shadow: Array = np.zeros(self.stock.shape)
        margin: Array = np.zeros((len(self.stock), len(self._customers)))
        unit = min(self._markup, float(self.market.highest.max()))
        stages = round(_STAGES_A_DECADE * np.log10(_FIRST_SMOOTHING / finest)) + 1
        for smoothing in unit * np.geomspace(_FIRST_SMOOTHING, finest, stages):
            point = self._at(shadow, margin, smoothing)
            self._minimise(point, smoothing)
            shadow, margin = point.shadow, point.margin
        return point, smoothing


def opening_fluid(market: MultiProductMarket) -> Fluid:
    """Return the fluid problem of the whole season."""
    return Fluid(market, 0, market.stock[None], market.highest[None])


def _group_starts(market: MultiProductMarket, period: int) -> Indices:
    """Return the first period of each group of periods that share their best prices.

    All the periods do, unless holding costs or an opening price set them apart.
    """
    left = market.horizon - period
    if market.has_holding_cost:
        return np.arange(left)
    return np.arange(min(2 if period == 0 and market.has_opening else 1, left))


def _falling_rungs(market: MultiProductMarket) -> Array:
    """Return each product's rungs from the highest down, with shape (products, rungs).

    A short ladder is padded with zeros, and a range has one infinite rung. The caller clips both to the
    limits.
    """
    ladders = [np.sort(rules.ladder or [np.inf])[::-1] for rules in market.rules]
    longest = max(map(len, ladders))
    return np.array([np.pad(ladder, (0, longest - len(ladder))) for ladder in ladders])
