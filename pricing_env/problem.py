"""The pricing problem: what is sold, under which rules, to what demand."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError, model_validator

from pricing_env import scenario
from pricing_env.arrays import Values
from pricing_env.counts import NegativeBinomial, Poisson
from pricing_env.demand import Demand, Logit, as_demand
from pricing_env.errors import InputError
from pricing_env.files import PathLike
from pricing_env.market import Market
from pricing_env.multipliers import Beta, CustomNoise, Gamma, Lognormal
from pricing_env.noise import Noise
from pricing_env.prices import Prices
from pricing_env.schema import LARGEST, Name, NonNegative, Number, Positive, Table, Whole, explain, of_kind

MAX_HORIZON = 10_000
MAX_PRODUCTS = 1000

NOISE_KINDS: dict[str, type[Table]] = {
    "beta": Beta,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
}


def _as_noise(given: Any) -> Any:
    if isinstance(given, Noise):
        return given
    return CustomNoise(distribution=given) if hasattr(given, "ppf") else of_kind(NOISE_KINDS, given)


def _as_level(given: Any) -> Any:
    level = given if given is None or isinstance(given, Gamma) else of_kind({"gamma": Gamma}, given)
    if isinstance(level, Gamma) and level.varies:
        raise ValueError("takes only kind and std.")
    if isinstance(level, Gamma) and level.std > 2:
        raise ValueError(f"std can be at most 2; found {level.std:g}.")
    return level


class Product(Table):
    """One of several products. Costs that it leaves out are the problem's."""

    name: Name
    stock: Positive
    appeal: Annotated[Number, Field(le=500)]
    prices: Prices
    leftover_cost: Number | None = None
    holding_cost: NonNegative | None = None


class Problem(Table):
    """An immutable pricing problem, in the user's own units.

    The keyword arguments are the keys of a scenario file, with dicts for its tables. `demand`
    may also be a function of the price, and `noise` a frozen SciPy distribution with mean 1.
    A fault raises `InputError`.
    """

    name: Name = "scenario"
    stock: Positive | None = None
    horizon: Annotated[Whole, Field(ge=1, le=MAX_HORIZON)]
    leftover_cost: Number = 0.0
    holding_cost: NonNegative = 0.0
    prices: Prices | None = None
    demand: Annotated[SerializeAsAny[Demand], BeforeValidator(as_demand)]
    noise: Annotated[SerializeAsAny[Noise], BeforeValidator(_as_noise)]
    level: Annotated[Gamma | None, BeforeValidator(_as_level)] = None
    products: Annotated[tuple[Product, ...], Field(max_length=MAX_PRODUCTS)] = ()

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @classmethod
    def paper(
        cls, C: float = 1.0, gamma: float = 0.05, q1: float = math.e**2 / 3, q2: float = 3.0, T: int = 3
    ) -> Self:
        """The system of Riseth, Dewynne and Farmer; with no arguments, their example."""
        return cls(
            name="paper",
            stock=1.0,
            horizon=T,
            leftover_cost=C,
            prices={"min": 0.0, "max": 1.0},
            demand={"kind": "exponential", "scale": q1, "sensitivity": q2},
            noise={"kind": "beta", "std": gamma},
        )

    @classmethod
    def load(cls, source: PathLike) -> Self:
        """The problem in a scenario file, or a named task."""
        keys = scenario.read(source)
        try:
            return cls(**keys)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def save(self, path: PathLike) -> None:
        """Write the scenario file that loads this problem."""
        if "custom" in (self.demand.kind, self.noise.kind):
            raise InputError("A problem with a Python function or SciPy distribution has no scenario file.")
        scenario.write(path, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data. A Python function or distribution appears by name."""
        keys = self.model_dump(mode="json", exclude_defaults=True)
        for table in ("demand", "noise", "level"):
            if table in keys:
                keys[table] = {"kind": getattr(self, table).kind, **keys[table]}
        return {"name": self.name, **keys}

    def replace(self, **changes: Any) -> Self:
        """A copy with some top-level keys changed, validated afresh."""
        return self.model_copy(update=changes)

    def mean_demand(self, period: Values, price: Values, stock: Values = None) -> Values:
        """Mean demand in a period, at a hidden level of 1. `stock` defaults to the opening stock."""
        market = self._market
        return market.mean(period, np.asarray(price, float), market.stock if stock is None else stock)

    @cached_property
    def _market(self) -> Market:
        return Market(self)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        season = self.demand.season
        if season is not None and len(season) != self.horizon:
            raise ValueError(f"demand.season has {len(season)} values, and the horizon is {self.horizon}.")
        if self.products or isinstance(self.demand, Logit):
            self._check_products()
        else:
            self._check_single()
        for stock in [product.stock for product in self.products] or [self.stock or 0.0]:
            if self.noise.whole and stock != round(stock):
                raise ValueError(f"stock must be a whole number with {self.noise.kind} noise, not {stock:g}.")
        if self.level and (self.demand.low_stock or self.noise.varies):
            raise ValueError("a hidden level with demand.low_stock or a varying spread is not supported.")
        return self

    def _check_single(self) -> None:
        if self.stock is None or self.prices is None:
            raise ValueError(f"'{'stock' if self.stock is None else 'prices'}' is missing.")
        self.demand.check(self.horizon, self.prices)
        with np.errstate(over="ignore"):
            ends = self.demand.curve(0, np.array([self.prices.lowest, self.prices.highest]), self.prices)
        if not ends.max() <= LARGEST**2:
            raise ValueError("demand at the lowest price is too large to compute with. Raise that price.")

    def _check_products(self) -> None:
        if not self.products or not isinstance(self.demand, Logit):
            raise ValueError("'products' and demand of kind 'mnl' go together: give both or neither.")
        for key in ("stock", "prices"):
            if getattr(self, key) is not None:
                raise ValueError(f"with 'products', give '{key}' for each product and not at the top.")
        if len({product.name for product in self.products}) < len(self.products):
            raise ValueError("two products have the same name.")
        unsupported = {
            "a hidden level": self.level,
            "demand.low_stock": self.demand.low_stock,
            "a spread that depends on stock or price": self.noise.varies,
            "a mix of ladders and price ranges": len({not p.prices.ladder for p in self.products}) > 1,
        }
        for feature, present in unsupported.items():
            if present:
                raise ValueError(f"several products with {feature} are not supported.")


def market_of(problem: Problem) -> Market:
    """The problem's rules in the form that environments and solvers compute with."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, such as Problem.paper() or Problem.load(...), not {problem!r}."
        )
    return problem._market
