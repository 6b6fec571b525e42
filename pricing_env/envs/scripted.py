"""An environment that plays given seasons, so that wrapped policies meet the same ones as other agents."""

from typing import NamedTuple, NoReturn

from pricing_env.arrays import Array, Values
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.errors import InputError
from pricing_env.families.recipe import Demands
from pricing_env.model.market import Market
from pricing_env.model.seasons import Seasons
from pricing_env.problem import Problem, market_of


class Script(NamedTuple):
    """All that chance decides in a batch of seasons."""

    market: Market
    """The market that the seasons really follow."""
    level_shocks: Array | None
    shocks: Array
    """The shocks to demand, as (periods, episodes, products if several)."""
    demands: Demands | None = None
    """Each season's own demand, if they differ. `market` then holds them all."""


class ChosenStartError(InputError):
    """A wrapper asked for a season that does not begin at the opening."""


class ScriptedEnv(MarkdownPricingEnv):
    """Its spaces and its belief follow `problem`, and its demand follows `market`."""

    def __init__(self, problem: Problem, market: Market) -> None:
        super().__init__(problem)
        self._seasons = Seasons(market, forecast=self._market)
        self.asked: list[Values] = []
        """This season's prices, before the rules applied."""

    def load(self, script: Script, episode: int) -> None:
        """Choose the season that the next `reset` begins."""
        self._script, self._episode, self.asked = script, episode, []
        if script.demands:
            self._seasons.market = market_of(script.demands.problem(episode))

    def _chosen_start(self, given: object) -> NoReturn:
        raise ChosenStartError("its wrappers begin a season in a chosen state. Leave out any that do.")

    def _level_shock(self) -> float | None:
        shocks = self._script.level_shocks
        return None if shocks is None else float(shocks[self._episode])

    def _sell(self, price: Values) -> tuple[Values, Values]:
        self.asked.append(price)
        return self._seasons.step(price, self._script.shocks[self._seasons.period, self._episode])
