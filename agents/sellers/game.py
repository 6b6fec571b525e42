"""A game's seats, and the sellers that names stand for."""

import os
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from agents.baselines import price_steps
from agents.bellman import BellmanAgent
from agents.plugins import Plugin
from agents.protocol import AnyAgent, Controller
from agents.randomness import global_generators
from agents.registry import NAMES, AgentSpec
from agents.sellers.seller import Policy, Seller
from agents.sellers.tabulation import NoTableError, checked_table
from agents.solvers.games.duel import Duel, PolicyTable
from agents.solvers.games.equilibrium import equilibrium
from agents.trained.agent import OtherSpacesError
from agents.trained.locations import names_policy
from agents.trained.statistics import UnknownTrainingError
from pricing_env.arrays import Array
from pricing_env.errors import InputError, suggest
from pricing_env.model.state import State
from pricing_env.problem import Problem
from pricing_env.seats import Seat, game_market, seats_of

BEST_RESPONSE = "best-response"
SELLERS = ("equilibrium", "cartel", "match", "undercut", BEST_RESPONSE)
_SHOW_TRAINING = (
    "it does not show whether it was trained under VecNormalize, as after save(exclude=...). If it was, save "
    "those statistics beside its zip, as NAME.pkl, and give the zip's path. If it was not, give the model "
    "itself, loaded with its environment: PPO.load(path, env=agents.SellerEnv(...))."
)


class Game:
    """A problem whose products each have a seller. It solves nothing until asked to, and nothing twice."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.market = game_market(problem)
        self.seats = seats_of(problem)

    @cached_property
    def duel(self) -> Duel:
        return Duel(self.market)

    @cached_property
    def equilibrium(self) -> tuple[PolicyTable, PolicyTable]:
        return equilibrium(self.duel)

    @cached_property
    def cartel(self) -> BellmanAgent:
        return BellmanAgent(self.problem)

    def sellers(self, policies: Mapping[str, Policy], seed: int) -> dict[str, Seller]:
        """Return a `Seller` for each policy, in the order of the seats. Some seats may have no policy."""
        responders = [name for name, policy in policies.items() if _is_named(policy, BEST_RESPONSE)]
        built: dict[str, Seller] = {}
        others = [name for name in policies if name not in responders]
        for name in others + responders:  # a best response needs its rival built first
            seat = self.seats[name]
            try:
                if name in responders:
                    built[name] = self._best_response(seat, [built[other] for other in others])
                else:
                    built[name] = self._seller(seat, policies[name], seed + seat.index)
            except UnknownTrainingError:
                raise InputError(f"Seller {name}, {label_of(policies[name])}: {_SHOW_TRAINING}") from None
            except InputError as error:
                raise type(error)(f"Seller {name}, {label_of(policies[name])}: {error}") from None
            except (Exception, SystemExit) as error:  # from a plug-in's own code
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"Seller {name}, {label_of(policies[name])}: {cause}") from error
        return {name: built[name] for name in self.seats if name in built}

    def _seller(self, seat: Seat, policy: Policy, seed: int) -> Seller:
        if not isinstance(policy, str | os.PathLike):
            return Seller(seat, policy)
        if _is_named(policy, "equilibrium"):
            return self.from_table(seat, self.equilibrium[seat.index])
        if _is_named(policy, "cartel"):
            return Seller(seat, self.cartel, is_markov=True)
        if _is_named(policy, "match") or _is_named(policy, "undercut"):
            return Seller(seat, partial(_follow, seat, _is_named(policy, "undercut")))
        return Seller(seat, _loaded(seat, os.fspath(policy), seed))

    def _best_response(self, seat: Seat, rivals: list[Seller]) -> Seller:
        duel = self.duel
        if not rivals:
            raise InputError("it needs a rival with another policy to respond to.")
        try:
            table = checked_table(duel, rivals[0])
        except NoTableError as error:
            raise InputError(f"there is no exact best response, since the rival {error}.") from None
        return self.from_table(seat, duel.best_response(seat.index, table)[1])

    def from_table(self, seat: Seat, table: PolicyTable) -> Seller:
        """Return a seller who plays the probabilities in a table."""
        as_listed = self.duel.rungs[seat.index].searchsorted(seat.prices.ladder or ())
        return Seller(seat, lambda state: self.duel.look_up(table, state)[:, as_listed], table)


def _is_named(policy: Policy, name: str) -> bool:
    return isinstance(policy, str) and policy.lower() == name


def label_of(policy: Policy) -> str:
    """Return the name by which messages and reports call a policy."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _follow(seat: Seat, undercuts: bool, state: State) -> Array:
    """Return the lowest of the rivals' last prices, or a step less. The opening price is the top one."""
    steps = price_steps(seat.prices)
    if state.period == 0:
        return seat.allowed(state, np.full(len(state.stock), steps[-1]))
    price = state.last_price[:, seat.rivals].min(axis=1)
    if undercuts and seat.prices.ladder:
        price = steps[np.maximum(steps.searchsorted(price) - 1, 0)]
    elif undercuts:
        price = price - (steps[1] - steps[0])
    return seat.allowed(state, price)


def _loaded(seat: Seat, text: str, seed: int) -> AnyAgent:
    """Return the agent that `text` names, in any form that `compare` takes.

    A saved policy may have been trained for this seat, or for all the products.
    """
    is_plugin = ":" in text or text.lower().endswith(".py") or names_policy(text)
    if not is_plugin and text.lower() not in NAMES:
        raise InputError(
            f"there is no such seller. {suggest(text, SELLERS)} Your own goes in as file.py:Name."
        )
    spec = AgentSpec.parse(text)
    if not spec.plugin:
        return spec.build(seat.problem, seed)
    with global_generators(seed, torch_too=spec.plugin.uses_torch):
        if isinstance(spec.plugin, Plugin) and spec.plugin.attribute:
            return spec.plugin.build(seat.problem, seed, spec.settings, seller=seat.index)
        try:
            saved = spec.plugin.build(seat.view, seed, {})
        except OtherSpacesError as for_the_seat:
            try:
                return spec.plugin.build(seat.problem, seed, {})
            except OtherSpacesError:
                raise for_the_seat from None
    if isinstance(saved, Controller):
        return lambda state: saved.price(seat.own_state(state))
    return saved
