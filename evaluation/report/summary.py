"""A result in tables and sentences, the same for the terminal, the notebook and the report."""

import numpy as np

from evaluation.engine.comparison import Comparison, regret_of
from evaluation.output.terminal import Table
from evaluation.output.text import NOT_APPLICABLE, amount, duration, percent
from evaluation.report import risk
from pricing_env.errors import counted
from pricing_env.model.market import Market
from pricing_env.problem import market_of


def everything(result: Comparison) -> list[str | Table]:
    return [
        *heading(result),
        *risk.best_value(result),
        "",
        *tables(result),
        *risk.riskiest(result),
        *findings(result),
        *warnings(result),
    ]


def heading(result: Comparison) -> list[str]:
    market = market_of(result.actual)
    products = f" over {len(market.rules)} products" if len(market.rules) > 1 else ""
    lines = [result.failed_check, ""] if result.failed_check else []
    lines += [
        f"{result.actual.name}: stock {np.sum(market.stock):,.10g}{products}, horizon {market.horizon}, "
        f"{counted(result.episodes, 'simulated season')}, seed {result.seed}"
    ]
    if result.actual is not result.problem:
        lines.append(
            f"Agents plan on {result.problem.name}, but demand follows {result.actual.name}. All figures are "
            "for that world (`actual`), and not for the forecast (`problem`)."
        )
    best = amount(result.upper_bound, digits=6)
    if result.failed_check:
        return [*lines, f"The {result.measured_against} that failed the check: {best}"]
    if result.optimum is None:
        return [
            *lines,
            f"Upper bound on expected profit: {best} (the {result.measured_against}). The optimum is "
            "unknown: gaps are not regret.",
        ]
    if result.optimum_error is not None:
        best += f" (from a grid, with a measured error of {amount(result.optimum_error, digits=2)})"
    return [*lines, f"Optimal expected profit: {best}"]


def _size(result: Comparison) -> float:
    """Return the size of the profits, which sets how many decimals all money is shown with."""
    return max((abs(agent.mean) + agent.std for agent in result.agents.values()), default=0.0)


def _half_width(interval: tuple[float, float] | None) -> float | None:
    return interval and (interval[1] - interval[0]) / 2


def tables(result: Comparison) -> list[Table]:
    if not result.agents:
        return []
    size = _size(result)
    top = float(np.max(market_of(result.actual).highest))
    profit = Table("Profit", ["agent", "mean", "±95%", "std", "5%", "95%", "CVaR 5%", "±95%", "sold"], [])
    word = "gap to bound" if result.optimum is None else "regret"
    regret = Table(word.capitalize(), ["agent", word, "±95%", "share", "first price", "per decision"], [])
    paired = Table(
        f"Season by season against {result.reference}: how far each agent is behind it, and how often ahead",
        ["agent", "mean behind", "ahead", "ties", "5%", "median", "95%", "L²"],
        [],
    )
    for name, agent in result.agents.items():
        money = (
            agent.mean,
            _half_width(agent.mean_ci),
            agent.std,
            agent.quantiles["q05"],
            agent.quantiles["q95"],
            agent.cvar,
            _half_width(agent.cvar_ci),
        )
        profit.rows.append([name, *(amount(x, size, 4) for x in money), percent(agent.sell_through)])
        first = np.ravel(agent.first_price)
        regret.rows.append(
            [
                name,
                *(amount(x, size, 6) for x in (agent.regret, _half_width(agent.regret_ci))),
                percent(agent.relative_regret, 3),
                amount(float(first.mean()), top * 0.99, 4) + (" avg" if len(first) > 1 else ""),
                duration(agent.seconds_per_decision),
            ]
        )
        if name != result.reference:
            versus = agent.versus_reference
            rates = (percent(versus[key]) for key in ("win_rate", "tie_rate"))
            shares = (percent(versus[key], 2) for key in ("q05", "median", "q95", "l2"))
            paired.rows.append([name, amount(versus["mean_difference"], size, 5), *rates, *shares])
    shown = [*risk.objective_table(result, size), profit, *([] if result.failed_check else [regret])]
    return [*shown, paired] if paired.rows else shown


def _loss(result: Comparison, name: str, size: float) -> str:
    agent, regret = result[name], regret_of(result, name)
    share = "" if agent.relative_regret is None else f" ({percent(agent.relative_regret, 2)})"
    return f"{amount(regret, max(regret, size / 1e4), 3)}{share}"


def findings(result: Comparison) -> list[str]:
    """Return sentences on what the figures mean. Each claim is made only where the figures show it."""
    if result.reference is None or result.failed_check:
        return []
    size = _size(result)
    reference_regret = regret_of(result, result.reference)
    others = {name: agent for name, agent in result.agents.items() if name != result.reference}
    sentences = []
    margin = 0.5 + 1 / np.sqrt(result.episodes)  # a win rate two standard errors above a half
    frequent_winners = [
        name
        for name, agent in others.items()
        if (agent.versus_reference["win_rate"] or 0) > margin
        and agent.regret_ci
        and agent.regret_ci[0] > reference_regret
    ]
    if frequent_winners:
        name = "cec" if "cec" in frequent_winners else frequent_winners[0]
        sentences.append(
            f"{name} beats {result.reference} in {percent(result[name].versus_reference['win_rate'])} of "
            "seasons, yet loses on average: its wins are small and its losses larger."
        )
    if result.objective.name.kind != "mean":
        return sentences + risk.nearest(result)
    candidates = others if others and reference_regret <= 1e-9 * size else result.agents
    name = min(candidates, key=lambda name: regret_of(result, name))
    target = "the upper bound" if result.optimum is None else "the optimum"
    lead = "Of the others, " if candidates is others and len(others) > 1 else ""
    closest = " comes closest: it" if len(candidates) > 1 else ""
    sentences.append(
        f"{lead}{name}{closest} expects {_loss(result, name, size)} less a season than {target}."
    )
    return sentences


def _rules_in_words(market: Market) -> str:
    """Name the price rules that an agent may not have thought of."""
    kinds = {
        "a fixed opening price": market.has_opening,
        "markdowns only": market.markdown_only,
        "limits on changes": market.rules[0].limits_changes,
    }
    named = ", ".join(kind for kind, applies in kinds.items() if applies)
    return f"the rules ({named})" if named else "the rules"


def warnings(result: Comparison) -> list[str]:
    market = market_of(result.actual)
    prices = counted(result.episodes * market.horizon * len(market.rules), "price")
    rules = _rules_in_words(market)
    notes = [
        f"{name}: {agent.prices_moved:,} of {prices} broke {rules} and "
        f"{'was' if agent.prices_moved == 1 else 'were'} moved to the nearest allowed."
        for name, agent in result.agents.items()
        if agent.prices_moved
    ]
    if any(NOT_APPLICABLE in row for table in tables(result) for row in table.rows):
        notes.append(
            f"{NOT_APPLICABLE} marks a ratio to a profit near or below zero, an interval from too few "
            "seasons, or a distance from an unknown optimum."
        )
    notes += [f"Caution for {name}: {reason}" for name, reason in result.cautions.items()]
    notes += [f"{name} was skipped: {reason}" for name, reason in result.declined.items()]
    return notes + [f"{name} failed {reason}" for name, reason in result.failures.items()]
