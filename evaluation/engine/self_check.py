"""The evaluator's check on itself: two independent estimates of an agent's regret must agree.

One is the optimum less the agent's mean profit. The other is the sum of its decisions' regrets. If the solver
and the simulator follow the same model, their difference in a season has a mean of zero.
"""

import numpy as np
from scipy import special

from evaluation.engine import statistics
from evaluation.engine.bounds import StepwiseBound, UpperBound
from evaluation.engine.new_products import NewProducts
from evaluation.engine.objectives import BestValue, tail_value
from evaluation.engine.simulation import Run
from evaluation.output.text import amount
from pricing_env.model.market import Market

# The tolerance has the two terms of Bernstein's inequality. The second is for rare extreme seasons: a sample
# that missed them all has both a wrong mean and too small a spread.
_STANDARD_ERRORS = 4.5  # a normal variable passes this once in 150,000 times
_SEASONS_MISSED = 8  # a sample that should hold this many has none once in 3,000 times
_SOLVER_ERROR = 5e-4  # of stock × top price: the most that the grids of a sound solver have been seen to err
_CAUSES = (
    "Chance cannot explain that. Either the seasons did not follow the model that was solved, as when a "
    "demand function is random or changes between calls, or the solver is wrong."
)


def disagreement(name: str, run: Run, bound: UpperBound, market: Market) -> str | None:
    """Return a warning if the two estimates differ by more than chance and the grids allow.

    A bound with no value for each decision gives only the first estimate, which must not be below zero.
    """
    count = len(run.profits)
    excess, std = statistics.mean_and_std(run.excess_sums, count)
    if excess < 0 and not isinstance(bound, StepwiseBound | NewProducts):
        return None
    least, most = market.profit_limits()
    mean = float(run.profits.mean())
    farthest_miss = max(mean, bound.value) - least if excess > 0 else most - min(mean, bound.value)
    by_chance = _STANDARD_ERRORS * std / count**0.5 + _SEASONS_MISSED * farthest_miss / count
    if abs(excess) <= by_chance + _SOLVER_ERROR * market.scale + (bound.error or 0.0):
        return None
    by_profit = bound.value - mean
    size = max(abs(by_profit), abs(excess))
    found = f"The {bound.name} less the mean profit of {name} is {amount(by_profit, size, 4)}, "
    if isinstance(bound, StepwiseBound | NewProducts):
        found += f"but its decisions lose {amount(by_profit + excess, size, 4)} in all"
    else:
        found += "but no agent can beat a bound"
    return (
        f"The evaluator's check failed, so regret is withheld and the {bound.name} may be false. {found}. "
        f"{_CAUSES}"
    )


def beyond_the_best(name: str, run: Run, best: BestValue, market: Market) -> str | None:
    """Return a warning if an agent's CVaR or chance of a target is clearly above the optimum."""
    objective, count = best.name, len(run.profits)
    if objective.kind == "mean" or best.optimum is None:
        return None
    found = tail_value(best, np.sort(run.profits), market, float(special.ndtr(-_STANDARD_ERRORS)))
    if objective.kind == "target":
        allowance = _SEASONS_MISSED / count + _SOLVER_ERROR
    else:
        farthest_miss = found.value - market.profit_limits()[0]
        allowance = _SEASONS_MISSED * farthest_miss / (count * objective.level) + _SOLVER_ERROR * market.scale
    if not found.ci or found.ci[0] <= best.optimum + allowance + (best.optimum_error or 0.0):
        return None
    return (
        f"The evaluator's check failed, so regret is withheld. The best {objective.words} is given as "
        f"{amount(best.optimum)}, but {name} reaches {amount(found.value)}. {_CAUSES}"
    )
