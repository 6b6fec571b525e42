"""The fluid problem for several products: its best prices, and the upper bound that it proves.

Give each unit of stock a shadow cost of 0 or more. Then no policy expects more than

    sum of shadow * stock + sum over periods of market size * R - the cost of selling nothing,

where R, the best takings from one customer, solves R = sum over products of F(shadow - saved + R)
and F(cost) is the greatest attraction * (price - cost), or 0. docs/harder-tasks.md has the proof.
Newton's method finds the shadows that make this least, on an F whose corners are rounded upwards.
Arrays are (episodes, groups of like periods, products).
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from pricing_env.arrays import Array
from pricing_env.market import Market


class _Point(NamedTuple):
    shadow: Array
    takings: Array
    """R"""
    total: Array
    shares: Array
    bend: Array
    """F'' times the share who buy nothing."""


class Fluid:
    def __init__(self, market: Market, period: int, stock: Array, last_price: Array) -> None:
        self.market, self.stock, self._unit = market, stock, 1 / market.demand.sensitivity
        periods = np.arange(period, market.horizon)
        saved = market.saved_costs(period)
        low, high = market.price_limits(period, last_price)
        opens = period == 0 and any(rules.opening is not None for rules in market.rules)
        starts = np.arange(len(periods) if np.any(market.holding_cost) else min(1 + opens, len(periods)))
        self._first_group = np.append(starts, len(periods))[1]
        self._size = np.add.reduceat(market.demand.market * market.season[periods], starts)
        self._saved, self._low, self._high = saved[starts], low[starts], high[starts].swapaxes(0, 1)
        self._idle_cost = stock @ saved[0]
        # F is a sum of hinges: as the cost falls past each corner, attraction rises by a step.
        longest = max(len(rules.ladder or ()) for rules in market.rules)
        rungs = [
            np.pad(np.sort(r.ladder)[::-1], (0, longest - len(r.ladder))) if r.ladder else [np.inf]
            for r in market.rules
        ]
        self._rungs = np.clip(np.array(rungs), self._low[..., None], self._high[..., None])
        attraction = (
            market.demand.attraction(market.appeal[:, None], self._rungs) * (stock > 0)[:, None, :, None]
        )
        self._steps = np.diff(attraction, prepend=0.0)
        gaps = np.clip(-np.diff(self._rungs) / self._unit, 1e-12, 700)
        self._corners = self._rungs.copy()
        self._corners[..., 1:] -= self._unit * gaps / np.expm1(gaps)

    def _only(self, lanes: Array) -> Self:
        part = copy.copy(self)
        for name in ("stock", "_high", "_steps", "_corners"):
            setattr(part, name, getattr(self, name)[lanes])
        return part

    def _hinges(self, cost: Array, blur: float) -> tuple[Array, Array]:
        """How far past each corner the cost is, from 0 to 1, and the rounded distance to it."""
        past = self._corners - cost[..., None]
        distance = np.sqrt(past * past + blur**2)
        small = blur**2 / (
            distance * (distance + np.abs(past))
        )  # 1 - |past| / distance, without cancellation
        return np.where(past > 0, 1 - small / 2, small / 2), distance

    def _offer(self, cost: Array, blur: float) -> tuple[Array, Array, Array]:
        """F, -F' (the attraction on offer) and F''."""
        share, distance = self._hinges(cost, blur)
        gain, attraction, bend = (
            np.einsum("...r,...r", self._steps, part)
            for part in (share * distance, share, blur**2 / 2 / distance**3)
        )
        if not self.market.on_ladder:
            price, top = np.clip(cost + self._unit, self._low, self._high), self._steps[..., 0]
            own = self.market.demand.attraction(self.market.appeal, price) * (self.stock > 0)[:, None]
            gain += own * (price - cost) - top * (self._high - cost)
            attraction += own - top
            bend += own / self._unit * (price == cost + self._unit)
        return gain, attraction, bend

    def _at(self, shadow: Array, takings: Array, blur: float) -> _Point:
        for _ in range(600):
            gain, attraction, bend = self._offer(shadow[:, None] - self._saved + takings[..., None], blur)
            weight = 1 + attraction.sum(axis=-1)
            change = (gain.sum(axis=-1) - takings) / weight
            takings = takings + change
            if np.abs(change).max() < 1e-3 * blur:
                break
        total = (shadow * self.stock).sum(axis=1) + takings @ self._size
        return _Point(shadow, takings, total, attraction / weight[..., None], bend / weight[..., None])

    def _newton_step(self, point: _Point, radius: Array) -> Array:
        """No shadow moves much beyond `radius`. The Hessian is diagonal plus low rank."""
        size, groups = self._size, len(self._size)
        gradient = self.stock - np.einsum("k,bkn->bn", size, point.shares)
        free = ((point.shadow > 0) | (gradient < 0)) & (self.stock > 0)
        diagonal = (
            np.einsum("k,bkn->bn", size, point.bend) + (np.abs(gradient) + 1e-9 * self.market.stock) / radius
        )
        inverse, basis = free / diagonal, np.concatenate([point.shares, point.bend], axis=1)
        core = np.zeros((len(basis), 2 * groups, 2 * groups))
        k = np.arange(groups)
        core[:, k, k] = size * point.bend.sum(axis=-1)
        core[:, k, k + groups] = core[:, k + groups, k] = -size
        scaled = basis * inverse[:, None]
        inner = np.eye(2 * groups) + core @ (scaled @ basis.swapaxes(1, 2))
        mixed = np.linalg.solve(inner, core @ (scaled @ gradient[..., None]))
        return np.clip((mixed * scaled).sum(axis=1) - inverse * gradient, -2 * radius, 2 * radius)

    def _solve(self, finest: float) -> tuple[_Point, float]:
        count = len(self.stock)
        shadow, takings = np.zeros(self.stock.shape), np.zeros((count, len(self._size)))
        unit = min(self._unit, float(self.market.highest.max()))
        for blur in unit * np.geomspace(0.1, finest, round(1.5 * np.log10(0.1 / finest)) + 1):
            point, lanes = self._at(shadow, takings, blur), np.arange(count)
            radius = np.full((count, 1), 10 * blur)
            for _ in range(100):
                part, now = self._only(lanes), _Point(*(field[lanes] for field in point))
                step = np.maximum(part._newton_step(now, radius[lanes]), -now.shadow)
                guess = now.takings - np.einsum("bkn,bn->bk", now.shares, step)
                trial = part._at(now.shadow + step, guess, blur)
                better = trial.total <= now.total
                for kept, field in zip(point, trial):
                    kept[lanes[better]] = field[better]
                radius[lanes] *= np.where(better, 2.0, 0.25)[:, None]
                lanes = lanes[np.abs(step).max(axis=1) > 0.05 * blur]
                if not len(lanes):
                    break
            shadow, takings = point.shadow, point.takings
        return point, blur

    def bound(self) -> Array:
        """Valid whether or not the search converged: any shadows give a bound."""
        return self._solve(1e-7)[0].total - self._idle_cost

    def prices(self) -> tuple[Array, Array]:
        """The plan's first prices, and its last.

        A ladder's plan may share its time between two rungs. It starts on the higher one, unless
        that would last under half a period.
        """
        point, blur = self._solve(1e-3)
        cost = point.shadow[:, None] - self._saved + point.takings[..., None]
        if self.market.on_ladder:
            lower = self._hinges(cost, blur)[0][..., 1:] > 1 - 0.5 / self._first_group
            plan = np.take_along_axis(self._rungs, lower.sum(axis=-1, keepdims=True), -1)[..., 0]
        else:
            plan = np.clip(cost + self._unit, self._low, self._high)
        return plan[:, 0], plan[:, -1]
