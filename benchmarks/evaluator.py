"""The evaluator beside a plain Gymnasium loop, and its growth with episodes and horizon."""

from timing import own_process, report, seconds

from agents import BellmanAgent, CECAgent
from evaluation import evaluate
from pricing_env import MarkdownPricingEnv, Problem

SEASONS, LOOP_SEASONS = 1_000_000, 5000
SETUP = "from agents import *; from evaluation import evaluate; from pricing_env import Problem"


def agents(problem: Problem) -> dict:
    return {"bellman": BellmanAgent(problem), "cec": CECAgent(problem)}


def batched() -> None:
    problem = Problem.paper()
    evaluate(problem, agents(problem), SEASONS)


def plain_loop(ask_agents: bool) -> None:
    env = MarkdownPricingEnv()
    held = env.price_to_action(0.66)
    for agent in agents(env.problem).values():
        for _ in range(LOOP_SEASONS):
            observation, ended = env.reset()[0], False
            while not ended:
                observation, _, ended, _, _ = env.step(agent.predict(observation)[0] if ask_agents else held)


def growth(episodes: int, horizon: int) -> tuple[float, float]:
    """Demand is spread over the horizon, so that the season stays as tight."""
    code = f"p = Problem.paper(q1=7.389 / {horizon}, T={horizon})\n"
    code += f"evaluate(p, dict(bellman=BellmanAgent(p), cec=CECAgent(p)), {episodes}, trajectories=False)"
    return min(own_process(code, SETUP) for _ in range(2))


if __name__ == "__main__":
    ours, *loops = seconds(batched, lambda: plain_loop(True), lambda: plain_loop(False), rounds=3)
    loop, bare = (taken * SEASONS / LOOP_SEASONS for taken in loops)
    report(
        "A million seasons",
        f"{ours:.2f} s; the loop, scaled up, {loop:.0f} s: {loop / ours:.0f} x",
        loop >= 50 * ours,
    )
    report("  a loop that asks no agent", f"{bare:.0f} s: {bare / ours:.0f} x")
    base, base_peak = growth(SEASONS, 3)
    more, peak = growth(10 * SEASONS, 3)
    longer, long_peak = growth(SEASONS, 30)
    met = more <= 12 * base and peak < min(12 * base_peak, 1000)
    report(
        "Ten times the episodes", f"{more / base:.1f} x the time, {peak:.0f} MB against {base_peak:.0f}", met
    )
    report(
        "Ten times the horizon", f"{longer / base:.1f} x the time, {long_peak:.0f} MB against {base_peak:.0f}"
    )
    solves = seconds(*(lambda T=T: BellmanAgent(Problem.paper(q1=7.389 / T, T=T)) for T in (3, 30)))
    report("  the solver alone", f"{solves[1] / solves[0]:.0f} x")
