"""The report on one comparison."""

from pathlib import Path

import numpy as np

from evaluation.engine.comparison import Comparison, regret_of
from evaluation.output.files import write_csv, write_json
from evaluation.output.terminal import Table
from evaluation.output.text import amount
from evaluation.report import page, plots, risk, summary
from evaluation.report.style import colours, draw
from pricing_env.files import check_writable, write_file
from pricing_env.problem import market_of

_MOST_CHANGES_NAMED = 5
_PICTURES = {
    "profits": (
        "How much a season earns",
        "Demand is random, so the same policy earns more in some seasons.",
    ),
    "differences": (
        "Season by season",
        "Every agent faced the same seasons. Left of zero, the agent earned more than the reference.",
    ),
    "risk": (
        "Profit against risk",
        "Higher earns more on average; further right earns more in a bad season. Bars are 95% intervals. A "
        "grey curve is the frontier, beyond which no policy can be.",
    ),
    "prices": ("Prices through the season", "The line is the median. The band holds nine seasons in ten."),
    "stock": (
        "Stock through the season",
        "The line is the median stock at the start of each period. The band holds nine seasons in ten.",
    ),
    "policy": (
        "Each policy beside the optimal one",
        "For a few periods t, the lines show the agent's price and the optimal price, averaged over the "
        "states that the agent met.",
    ),
    "losses": (
        "Where the money is lost",
        "Each cell shows what the decisions in that period and at that stock cost, against the best ones. "
        "The cells sum to the regret of mean profit, and all the maps share one scale.",
    ),
}
_AGENTS = {
    "bellman": "the policy with the best expected profit for the forecast",
    "cec": "plans again each period as if demand were certain",
    "olfc": "plans again each period, allowing for noise but not for later changes",
    "fixed": "the best single price",
    "random": "any allowed price",
    "sell-through": "marks down when sales lag the calendar",
    "risk-averse": "gives up some mean profit for better bad seasons",
    "cvar": "the policy with the best mean of its worst seasons",
    "target": "the policy with the best chance of reaching a profit",
    "posterior-mean": "learns the level of demand from its sales, and plans on its best estimate",
    "thompson": "learns the level of demand, and plans on a random draw from its belief",
    "independent": "prices each product alone",
    "ppo": "learnt by trial and error",
}
_AVERSION = (
    "Each agent is matched with the aversion, as the risk-averse agent has it, whose optimal prices are "
    "nearest to its own. A negative one seeks risk. The price gap is the root mean square of what is left. "
    "Where it is hardly below the gap at an aversion of 0, no attitude to risk explains the agent."
)
_TERMS = (
    "Money and units are the scenario's own, and periods count from 0. ±95% is the uncertainty of an "
    "average. Under Profit, nine seasons in ten fall between the 5% and 95% columns, and CVaR is the mean "
    "of the worst 5%. Regret is the expected profit lost against the optimum; a gap to a bound is at least "
    "as large. Season by season, the percentages are quantiles of the share by which the agent falls "
    "short, and L² is the typical size of the difference."
)


def sections(result: Comparison) -> list[page.Section]:
    known = [f"{name}: {_AGENTS[kind]}." for name in result.agents if (kind := name.split(":")[0]) in _AGENTS]
    outlook = [] if result.failed_check else [_outlook(result)]
    words = [
        *summary.heading(result),
        *risk.best_value(result),
        *risk.riskiest(result),
        *outlook,
        *summary.findings(result),
        *summary.warnings(result),
    ]
    found = [
        page.Section("Findings", words),
        page.Section("Figures", [" ".join(known), *summary.tables(result), _TERMS]),
    ]
    for kind, (title, explanation) in _PICTURES.items():
        if images := [page.image(draw([drawing]), text) for text, drawing in plots.panels(result, kind)]:
            found.append(page.Section(title, [explanation], images))
    if aversions := risk.aversion_table(result):
        found.append(page.Section("Attitudes to risk", [*aversions, _AVERSION]))
    return [*found, page.Section("The scenario", [_scenario(result)])]


def _outlook(result: Comparison) -> str:
    """Return a paragraph for a planner on what the best agent does, and what it earns."""
    name = min(result.agents, key=lambda name: regret_of(result, name))
    agent = result[name]
    market = market_of(result.actual)
    units = float(np.sum(market.stock))
    mean, low, high = (
        amount(x, agent.mean, 4) for x in (agent.mean, agent.quantiles["q05"], agent.quantiles["q95"])
    )
    sold = (
        f"{amount(agent.sell_through * units, units, 4)} of {units:,.10g} {'unit' if units == 1 else 'units'}"
    )
    best = "best agent" if result.objective.name.kind == "mean" else "agent with the best mean"
    text = (
        f"The {best} here, {name}, sells {sold} and earns {mean} on average. Nine seasons in ten earn "
        f"between {low} and {high}."
    )
    if not result.problem.products:
        usual = np.quantile(agent.prices[: plots.MOST_PATHS], 0.5, axis=0, method="higher")
        changes = np.flatnonzero(np.diff(usual)) + 1
        text += f" It opens at {amount(usual[0], digits=4)}."
        if market.on_ladder and 0 < len(changes) <= _MOST_CHANGES_NAMED:
            steps = ", then ".join(f"{amount(usual[t], digits=4)} from period {t}" for t in changes)
            text += f" Its usual price is {steps}, counting from period 0."
    if "fixed" in result.agents and name != "fixed":
        gain = amount(regret_of(result, "fixed") - regret_of(result, name), digits=3)
        text += f" It expects {gain} more than holding the best single price."
    return text


def _scenario(result: Comparison) -> Table:
    def text(value: object) -> str:
        if isinstance(value, dict):
            return "; ".join(f"{key} {text(item)}" for key, item in value.items())
        if isinstance(value, list):
            return (" | " if value and isinstance(value[0], dict | list) else ", ").join(map(text, value))
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    scenarios = {"forecast": result.problem.to_dict()}
    if result.actual is not result.problem:
        scenarios["actual"] = result.actual.to_dict()
    keys = dict.fromkeys(key for scenario in scenarios.values() for key in scenario)
    rows = [[key, *(text(scenario.get(key, "")) for scenario in scenarios.values())] for key in keys]
    return Table("Settings", ["key", *scenarios], rows)


def save(result: Comparison, folder: Path) -> None:
    check_writable(folder, folder=True)
    write_json(folder / "result.json", result.to_dict())
    rows = zip(range(result.episodes), *(map(float, agent.profits) for agent in result.agents.values()))
    write_csv(folder / "profits.csv", ["episode", *result.agents], rows)
    if not result.agents:
        return
    write_file(folder / "profits.png", plots.plot(result, "profits", "differences").encoded("png"))
    page.save(
        folder / "report.html",
        f"Pricing agents compared on the scenario ‘{result.problem.name}’",
        sections(result),
        colours(result.agents),
    )
