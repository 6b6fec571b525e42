"""The pricing problem: what is sold, under which rules, to what demand."""

import math
from functools import cached_property
from types import FunctionType
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError, model_validator

from pricing_env import scenario
from pricing_env.arrays import Periods, Values
from pricing_env.errors import InputError, counted
from pricing_env.files import PathLike
from pricing_env.model.belief import HiddenLevel
from pricing_env.model.demand import ONE_PRODUCT_KEYS, Curve, Demand, Logit, as_demand
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.market import Market, Offer
from pricing_env.model.noise.counts import NegativeBinomial, Poisson
from pricing_env.model.noise.family import Noise
from pricing_env.model.noise.multipliers import NO_NOISE, Beta, CustomNoise, Gamma, Lognormal
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.prices import MAX_HORIZON, Prices
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.schema import (
    LARGEST,
    Name,
    NonNegative,
    Number,
    Positive,
    ScenarioTable,
    Share,
    Whole,
    explain,
    of_kind,
)

MAX_PRODUCTS = 1000
MAX_FEATURES = 1000
MAX_LEVEL_STD = 2  # beyond this most seasons sell next to nothing, and the quadrature over levels fails
MAX_APPEAL = 500  # exp(appeal) must fit in a double, summed over products

NOISE_KINDS: dict[str, type[ScenarioTable]] = {
    "beta": Beta,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
}


def _as_noise(given: object) -> ScenarioTable:
    if isinstance(given, Noise):
        return given
    return CustomNoise(distribution=given) if hasattr(given, "ppf") else of_kind(NOISE_KINDS, given)


def _as_level(given: object) -> ScenarioTable | None:
    level = given if given is None or isinstance(given, Gamma) else of_kind({"gamma": Gamma}, given)
    if isinstance(level, Gamma) and level.varies:
        raise ValueError("takes only kind and std.")
    if isinstance(level, Gamma) and level.std > MAX_LEVEL_STD:
        raise ValueError(f"std can be at most {MAX_LEVEL_STD}; found {level.std:g}.")
    return level


class Product(ScenarioTable):
    """One of several competing products.

    Attributes:
        name: The product's name, which must be unique in the problem.
        stock: Its units at the start of the season.
        appeal: Its utility at a price of 0, in the logit model.
        prices: Its range or ladder, and its rules.
        leftover_cost: Its cost for each unit left at the end, or `None` to use the problem's.
        holding_cost: Its cost for each unit left after each period, or `None` to use the problem's.
    """

    name: Name
    stock: Positive
    appeal: Annotated[Number, Field(le=MAX_APPEAL)]
    prices: Prices
    leftover_cost: Number | None = None
    holding_cost: NonNegative | None = None


class Problem(ScenarioTable):
    """An immutable pricing problem, in the user's own units.

    The keyword arguments are the keys of a scenario file, with dicts for its tables. Each is also an
    attribute.

    Args:
        name: The name that reports show.
        stock: Units at the start of the season.
        horizon: The number of periods.
        leftover_cost: The cost of each unit left at the end. A negative cost is a salvage value.
        holding_cost: The cost of each unit left after each period.
        prices: The allowed prices, as `{"min": ..., "max": ...}` or `{"ladder": [...]}`, optionally with
            `markdown_only` and `opening`. One product's ladder may also have `max_changes`, `min_hold` and
            `change_cost`.
        demand: Mean demand in a period, as a function or as a dict. The function takes the price, and by name
            any of `period`, `stock` and `last_price`. The dict's `kind` is `exponential` (with the keys
            `scale` and `sensitivity`), `linear` (`intercept`, `slope`), `power` (`scale`, `elasticity`),
            `table` (`means`) or `mnl` (`market`, `sensitivity`). It may also have `season`, `low_stock`,
            `reference` (`memory`, `gain`, `loss`) and `patience`.
        noise: How demand varies around its mean, as a frozen SciPy distribution with mean 1 or as a dict. The
            dict's `kind` is `beta`, `gamma` or `lognormal` (with the key `std`), `poisson`, or
            `negative_binomial` (`dispersion`).
        level: A hidden factor on each season's demand, as `{"kind": "gamma", "std": ...}`.
        products: The products that compete under `mnl` demand, each a dict with `name`, `stock`, `appeal` and
            `prices`. They take the place of the problem's own `stock` and `prices`.
        features: Numbers from 0 to 1 that describe what is on sale. States and observations show them.
        observe_sales: Whether observations also carry the last period's price and sales.
        observe_profit: Whether observations also carry the profit so far, which the best policy for a CVaR or
            a target needs.

    Raises:
        InputError: If a key is unknown, missing or invalid, or does not fit the others.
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
    features: Annotated[tuple[Share, ...], Field(max_length=MAX_FEATURES)] = ()
    observe_sales: bool = False
    observe_profit: bool = False

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @classmethod
    def paper(
        cls, C: float = 1.0, gamma: float = 0.05, q1: float = math.e**2 / 3, q2: float = 3.0, T: int = 3
    ) -> Self:
        """Return the system of Riseth, Dewynne and Farmer. The defaults give their example.

        The stock is 1, prices run from 0 to 1, and mean demand is `q1 * exp(-q2 * price)`.

        Args:
            C: The cost of each unit left at the end.
            gamma: The standard deviation of the Beta disturbance.
            q1: Mean demand at a price of 0.
            q2: Demand's sensitivity to price.
            T: The number of periods.
        """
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
        """Load a problem from a scenario file, or by a task's name.

        Args:
            source: The path of a TOML file, or a name from `TASKS`, with or without its `-v0`.

        Raises:
            InputError: If there is no such task, or the file cannot be read or is invalid.
        """
        keys = scenario.read(source)
        try:
            return cls(**keys)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def save(self, path: PathLike) -> None:
        """Write the problem to a scenario file, from which `load` gives an equal problem.

        Args:
            path: The TOML file, which is replaced whole or not at all.

        Raises:
            InputError: If the problem holds a Python function or a SciPy distribution, or the file cannot be
                written.
        """
        if holds_code(self):
            raise InputError("A problem with a Python function or SciPy distribution has no scenario file.")
        scenario.write(path, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Return the scenario as plain data. A Python function or distribution appears by name."""
        keys = self.model_dump(mode="json", exclude_defaults=True)
        for table in ("demand", "noise", "level"):
            if table in keys:
                keys[table] = {"kind": getattr(self, table).kind, **keys[table]}
        return {"name": self.name, **keys}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some top-level keys changed, and validate it afresh.

        Args:
            changes: Any of the constructor's arguments. A table, such as `prices`, is replaced whole.
        """
        return self.model_copy(update=changes)

    def mean_demand(
        self, period: Periods, price: ArrayLike, stock: Values | None = None, **memory: ArrayLike
    ) -> Values:
        """Return mean demand in one period, at a hidden level of 1.

        Args:
            period: The period, counted from 0.
            price: A price or an array of them. With several products, the last axis is the product.
            stock: Units left, which matter under `low_stock` or with several products. By default,
                the opening stock.
            memory: Any of `last_price`, `reference_price` and `waiting` that demand depends on, as in
                `State`. By default, each is as at the season's start.
        """
        market = self._market
        if unknown := [name for name in memory if name not in (*market.remembered, "last_price")]:
            raise InputError(f"This problem's demand does not depend on '{unknown[0]}'.")
        past = market.opening() | {name: np.asarray(value, float) for name, value in memory.items()}
        return market.mean(period, np.asarray(price, float), market.stock if stock is None else stock, past)

    @cached_property
    def _market(self) -> Market:
        market = self._new_market()
        market.declare_state(np.array(self.features, float), self.observe_sales, self.observe_profit)
        return market

    def _new_market(self) -> Market:
        if isinstance(self.demand, Logit):
            offers = [self._offer(product) for product in self.products]
            appeal = [product.appeal for product in self.products]
            return MultiProductMarket(self.horizon, offers, appeal, self.demand, self.noise)
        assert isinstance(self.demand, Curve) and self.stock is not None and self.prices is not None
        offer = Offer(self.stock, self.prices, self.leftover_cost, self.holding_cost)
        level = HiddenLevel(self.level, self.noise) if self.level and self.level.std >= NO_NOISE else None
        return OneProductMarket(self.horizon, offer, self.demand, self.noise, level)

    def _offer(self, product: Product) -> Offer:
        leftover_cost = self.leftover_cost if product.leftover_cost is None else product.leftover_cost
        holding_cost = self.holding_cost if product.holding_cost is None else product.holding_cost
        return Offer(product.stock, product.prices, leftover_cost, holding_cost)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        season = self.demand.season
        if season is not None and len(season) != self.horizon:
            raise ValueError(
                f"demand.season has {counted(len(season), 'value')}, and the horizon is {self.horizon}."
            )
        if isinstance(self.demand, Curve) and not self.products:
            self._check_one_product(self.demand)
        else:
            self._check_products()
        for stock in [product.stock for product in self.products] or [self.stock or 0.0]:
            if self.noise.whole and stock != round(stock):
                raise ValueError(f"stock must be a whole number with {self.noise.kind} noise, not {stock:g}.")
        if self.level and (self.demand.low_stock or self.noise.varies):
            raise ValueError("a hidden level with demand.low_stock or a varying spread is not supported.")
        if self.level:
            check_supported(
                self._market.uses, {Feature.HIDDEN_LEVEL, Feature.CHANGE_LIMITS}, "a hidden level"
            )
        return self

    def _check_one_product(self, curve: Curve) -> None:
        if self.stock is None or self.prices is None:
            raise ValueError(f"'{'stock' if self.stock is None else 'prices'}' is missing.")
        curve.check(self.horizon, self.prices)
        market, ends = one_product_market(self), np.array([self.prices.lowest, self.prices.highest])
        if market.function:
            market.function.check_consistent(self.horizon, self.prices, self.stock, self.noise.whole)
        with np.errstate(over="ignore", invalid="ignore"):
            means = market.curve(0, ends, self.stock, None)
        if not np.max(means) <= LARGEST**2 * max(market.season[0], 1):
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
            **{f"demand.{key}": getattr(self.demand, key) is not None for key in ONE_PRODUCT_KEYS},
            "a spread that depends on stock or price": self.noise.varies,
            "max_changes, min_hold or change_cost": any(p.prices.limits_changes for p in self.products),
            "a mix of ladders and price ranges": len({not p.prices.ladder for p in self.products}) > 1,
        }
        for feature, present in unsupported.items():
            if present:
                raise ValueError(f"several products with {feature} are not supported.")


def holds_code(problem: Problem) -> bool:
    """Return whether the problem has a Python function or a SciPy distribution, which no file can hold."""
    return "custom" in (problem.demand.kind, problem.noise.kind)


def one_product_market(problem: Problem) -> OneProductMarket:
    """Return `market_of(problem)`, for a problem that is known to have one product."""
    market = market_of(problem)
    assert isinstance(market, OneProductMarket)
    return market


def market_of(problem: Problem) -> Market:
    """Return the problem's rules in the form that environments and solvers compute with."""
    if not isinstance(problem, Problem):
        usual = "Problem.paper() or Problem.load(...)"
        if hasattr(problem, "assuming"):  # a learner's `Task`
            usual = "task.assuming(demand, noise)"
        elif hasattr(problem, "around"):  # a `Family`
            usual = "family.sample(seed)"
        elif isinstance(problem, FunctionType):
            usual = "function(rng), or where a family is taken Family.of(function)"
        elif hasattr(problem, "action_space"):
            raise InputError(
                f"Expected a Problem, not the environment {problem}. Scores follow a Problem alone, so "
                "declare any change to the demand or the costs in one."
            )
        raise InputError(f"Expected a Problem, such as {usual}, not {problem!r}.")
    return problem._market
