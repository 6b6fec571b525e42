"""What a result says of risk, in tables and sentences."""

from contextlib import suppress

from agents.objective import Objective
from agents.solvers.one_product.grids import Grids
from evaluation.engine.comparison import Comparison
from evaluation.engine.objectives import AgentValue
from evaluation.output.terminal import Table
from evaluation.output.text import NOT_APPLICABLE, amount, percent
from pricing_env.errors import UnsupportedError
from pricing_env.model.one_product import OneProductMarket
from pricing_env.problem import market_of

_QUICK_CELLS = 400_000  # of the solver's grids, times the agents: the report's implied aversions take seconds


def figure(objective: Objective, value: float | None, size: float | None = None) -> str:
    """Format a value under the objective, which is a chance or an amount of money."""
    return percent(value, 2) if objective.kind == "target" else amount(value, size, 5)


def best_value(result: Comparison) -> list[str]:
    """Return a line on the optimum of a CVaR or a target, or none for the mean."""
    best = result.objective
    if best.name.kind == "mean" or result.failed_check:
        return []
    if best.optimum is None:
        return [f"The best {best.name.words} is unknown: {best.declined}"]
    error = (
        ""
        if best.optimum_error is None
        else f" (from a grid, with a measured error of {figure(best.name, best.optimum_error, best.optimum)})"
    )
    return [f"The best {best.name.words}: {figure(best.name, best.optimum)}{error}"]


def objective_table(result: Comparison, size: float) -> list[Table]:
    objective = result.objective.name
    if objective.kind == "mean":
        return []
    title = objective.words[0].upper() + objective.words[1:]
    table = Table(title, ["agent", "value", "95% interval", "below the best"], [])
    for name, agent in result.agents.items():
        found = agent.objective
        interval = (
            " to ".join(figure(objective, end, size) for end in found.ci) if found.ci else NOT_APPLICABLE
        )
        table.rows.append(
            [name, figure(objective, found.value, size), interval, figure(objective, found.regret, size)]
        )
    return [table]


def nearest(result: Comparison) -> list[str]:
    """Return a sentence on the agent with the highest CVaR or chance of a target, and what that costs."""
    objective, name = result.objective.name, max(result.agents, key=lambda name: result[name].objective.value)
    agent, target = result[name], "upper bound" if result.optimum is None else "optimum"
    return [
        f"{name} has the highest {objective.words} here, {figure(objective, agent.objective.value)}. Its "
        f"mean profit is {amount(agent.regret, digits=3)} below the {target} of the mean."
    ]


def riskiest(result: Comparison) -> list[str]:
    """Return a sentence on which agent has the worst bad seasons, and what it gets for them."""
    tails = tail_figures(result)
    if len(tails) < 2 or not all(tail.ci for tail in tails.values()):
        return []
    worst, safest = (choose(tails, key=lambda name: tails[name].value) for choose in (min, max))
    low, high = tails[worst], tails[safest]
    seasons = f"worst {100 * result.objective.name.level:g}% of seasons"
    assert low.ci and high.ci
    if low.ci[1] >= high.ci[0]:
        return [
            f"No agent is clearly the riskiest: the intervals for the mean of their {seasons} all overlap."
        ]
    size = max(abs(low.value), abs(high.value))
    risk = (
        f"{worst} is the riskiest: its {seasons} average {amount(low.value, size, 4)}, against "
        f"{amount(high.value, size, 4)} for {safest}"
    )
    # Regret ranks the means with far less noise than they have themselves.
    losses = {
        name: -each.mean if each.regret is None else each.regret for name, each in result.agents.items()
    }
    richest = min(losses, key=lambda name: losses[name])
    if losses[richest] < losses[worst]:
        gap = amount(losses[worst] - losses[richest], digits=3)
        return [f"{risk}, and it gains nothing by that, since {richest} earns {gap} more on average."]
    return [
        f"{risk}, and in return it earns {amount(losses[safest] - losses[worst], digits=3)} more on average."
    ]


def tail_figures(result: Comparison) -> dict[str, AgentValue]:
    """Return each agent's CVaR, at the objective's level if that is a CVaR."""
    is_cvar = result.objective.name.kind == "cvar"
    return {
        name: agent.objective if is_cvar else AgentValue(agent.cvar, agent.cvar_ci, None)
        for name, agent in result.agents.items()
    }


def aversion_table(result: Comparison) -> list[Table]:
    """Return the agents' implied aversions, or nothing if they are unknown or would be slow to find."""
    market = market_of(result.problem)
    if not isinstance(market, OneProductMarket) or market.remembered or result.failed_check:
        return []
    table = Table("Implied aversion to risk", ["agent", "aversion", "price gap", "at an aversion of 0"], [])
    with suppress(UnsupportedError):
        if Grids(market).cells * len(result.agents) <= _QUICK_CELLS:
            for name, agent in result.agents.items():
                found = agent._implied
                beyond = (" or more" if found.aversion > 0 else " or less") if found.is_at_limit else ""
                gaps = (amount(gap, market.highest, 5) for gap in (found.price_gap, found.neutral_gap))
                table.rows.append([name, amount(found.aversion, digits=2) + beyond, *gaps])
    return [table] if table.rows else []
