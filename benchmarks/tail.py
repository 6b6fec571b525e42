"""The tail of profit: the solver's time and error, the intervals' coverage, the frontier and aversions.

python benchmarks/tail.py [first seed]
"""

import sys

import numpy as np
from scenarios import scenario
from timing import report, seconds

from agents import BellmanAgent, CECAgent, CVaRAgent, FixedPriceAgent, OLFCAgent, RiskAverseAgent, TargetAgent
from agents.objective import Objective
from agents.solvers.tail.layout import choose_layout, grid_layout
from agents.solvers.tail.solution import TailSolution
from evaluation import evaluate
from evaluation.engine import statistics
from evaluation.engine.frontier import risk_frontier
from pricing_env import Problem
from pricing_env.problem import one_product_market

CVAR = Objective("cvar:0.05")
POPULATION, SAMPLES, SIZES = 1_000_000, 1000, (200, 2000, 10_000)
SCENARIOS, SEASONS = 20, 40_000


def the_paper() -> None:
    def solved() -> tuple[float, float | None]:
        return TailSolution(one_product_market(Problem.paper()), CVAR).optimum(0.6586)

    (taken,), (optimum, stated) = seconds(solved, rounds=3), solved()
    market = one_product_market(Problem.paper())
    finer = grid_layout(market, 2 * choose_layout(market, CVAR).fineness, np.inf)
    moved = abs(TailSolution(market, CVAR, finer).optimum(0.6586)[0] - optimum)
    report("The paper's example, with its error", f"{taken:.1f} s", taken <= 5)
    report(
        f"Its best CVaR, {optimum:.5f}",
        f"stated error {stated / optimum:.3%}; grids twice as fine move it by {moved / optimum:.3%}",
        max(stated, moved) < 1e-3 * optimum,
    )
    for name in ("whole-units", "late-peak"):
        (taken,) = seconds(lambda name=name: CVaRAgent(Problem.load(name)))
        report(name, f"{taken:.2f} s")


def coverage(seed: int) -> None:
    """Draw samples from a million simulated seasons, whose own figure stands for the truth."""
    generator, covered = np.random.default_rng(seed), {}
    for name in ("paper", "whole-units", "coats", "late-peak", "rare-buyers"):
        problem = Problem.load(name)
        worst, _ = one_product_market(problem).profit_limits()
        agents = {"bellman": BellmanAgent(problem), "cec": CECAgent(problem), "cvar": CVaRAgent(problem)}
        for agent in evaluate(problem, agents, POPULATION, seed).agents.values():
            target = agent.quantiles["q75"]
            chance = np.mean(agent.profits >= target)
            for size in SIZES:
                samples = np.sort(generator.choice(agent.profits, (SAMPLES, size)), axis=1)
                for kind, truth, ends in (
                    ("CVaR at 5%", agent.cvar, [statistics.cvar_interval(each, worst) for each in samples]),
                    (
                        "A target",
                        chance,
                        [statistics.share_interval(np.sum(each >= target), size) for each in samples],
                    ),
                ):
                    share = np.mean([low <= truth <= high for low, high in ends])
                    covered.setdefault((kind, size), []).append(share)
    for (kind, size), shares in sorted(covered.items()):
        report(
            f"{kind}, {size:,} seasons",
            f"covers {np.mean(shares):.1%}, from {min(shares):.1%} to {max(shares):.1%}",
        )


def random_scenarios(first_seed: int) -> None:
    """Hold each optimum against what its own agent earns, and the frontier against five agents."""
    errors, misses, outside, frontiers = {"cvar": [], "target": []}, {"cvar": 0, "target": 0}, 0, 0
    problems = (problem for problem in map(scenario, range(first_seed, 10**9)) if not problem.level)
    for _, problem in zip(range(SCENARIOS), problems):
        others = {kind.__name__: kind(problem) for kind in (BellmanAgent, CECAgent, FixedPriceAgent)}
        others |= {"averse": RiskAverseAgent(problem, aversion=20), "best": CVaRAgent(problem)}
        result = evaluate(problem, others, SEASONS, first_seed, objective=CVAR)
        target = result["BellmanAgent"].quantiles["q75"]
        aimed = evaluate(
            problem, {"best": TargetAgent(problem, target)}, SEASONS, objective=f"target:{target}"
        )
        for each, unit in ((result, abs(result.optimum)), (aimed, 1.0)):
            best, found = each.objective, each["best"].objective
            error = best.optimum_error or 0.0
            errors[best.name.kind].append(error / unit)
            if each.failed_check or not found.ci[0] - error <= best.optimum <= found.ci[1] + error:
                misses[best.name.kind] += 1
                print(f"  {best} against {found}. {each.failed_check or ''}")
        if frontier := risk_frontier(result):
            frontiers += 1
            for agent in result.agents.values():
                cvar, mean = agent.cvar_ci[0] - (frontier.error or 0), agent.mean_ci[0]
                outside += cvar > frontier.cvars[-1] or mean > np.interp(cvar, frontier.cvars, frontier.means)
    for kind, stated in errors.items():
        report(
            f"{SCENARIOS} random scenarios, {kind}",
            f"stated error {np.median(stated):.2%} at the median and {max(stated):.2%} at worst; the agent's "
            f"interval and that error miss the optimum in {misses[kind]}",
        )
    report(
        "Frontiers",
        f"{frontiers} found; {outside} of {5 * frontiers} agents outside by more than their interval",
    )


def implied_aversions() -> None:
    for name in ("paper", "whole-units", "coats"):
        problem = Problem.load(name)
        agents = {kind.__name__: kind(problem) for kind in (CECAgent, OLFCAgent, RiskAverseAgent)}
        for agent, found in evaluate(problem, agents, 2000).agents.items():
            report(f"{name}, {agent}", str(found._implied))


if __name__ == "__main__":
    first_seed = int(sys.argv[1]) if len(sys.argv) > 1 else 7000
    the_paper()
    implied_aversions()
    coverage(first_seed)
    random_scenarios(first_seed)
