"""What a seller wants of the distribution of profit."""

import math
from typing import Literal, Self

from pricing_env.errors import InputError
from pricing_env.problem import Problem

USUAL_LEVEL = 0.05
LEAST_LEVEL = 1e-4  # a rarer tail is below what the solver's probabilities, and any simulation, resolve
_FORMS = "Write the objective as mean, cvar:0.05 or target:28.5"


class Objective(str):
    """An objective's name in its standard spelling, such as `cvar:0.05`, with its parts as attributes."""

    kind: Literal["mean", "cvar", "target"]
    level: float
    """For CVaR, the share of the worst seasons. For the other kinds it is the usual one."""
    profit: float
    """For a target, the profit to reach. For the other kinds it is NaN."""

    def __new__(cls, text: object = "mean") -> Self:
        kind, colon, setting = str(text).strip().lower().partition(":")
        try:
            number = float(setting) if colon else None
        except ValueError:
            raise InputError(f"{_FORMS}, not {text!r}.") from None
        level, profit = USUAL_LEVEL, math.nan
        if kind == "cvar":
            level = USUAL_LEVEL if number is None else number
            if not LEAST_LEVEL <= level <= 1:
                raise InputError(
                    f"CVaR's level must be a share from {LEAST_LEVEL:g} to 1, such as 0.05, not {level:g}."
                )
            self = super().__new__(cls, f"cvar:{level:.12g}")
            self.kind = "cvar"
        elif kind == "target" and number is not None and math.isfinite(profit := number):
            self = super().__new__(cls, f"target:{profit:.15g}")
            self.kind = "target"
        elif kind == "mean" and not colon:
            self = super().__new__(cls, kind)
            self.kind = "mean"
        else:
            raise InputError(f"{_FORMS}, not {text!r}.")
        self.level, self.profit = level, profit
        return self

    @property
    def words(self) -> str:
        """The figure's name in a sentence."""
        if self.kind == "cvar":
            return f"CVaR at {100 * self.level:g}%"
        return "mean profit" if self.kind == "mean" else f"chance of a profit of at least {self.profit:,.10g}"


MEAN = Objective()


def as_observed_for(objective: Objective, problem: Problem) -> Problem:
    """Return the problem with the observations that a policy needs to be optimal for the objective."""
    is_enough = objective.kind == "mean" or problem.observe_profit
    return problem if is_enough else problem.replace(observe_profit=True)
