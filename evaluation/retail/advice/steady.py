"""Advice from a model of format 1, whose demand is taken as known.

This is a second solver, kept only because a stored model must give the figures that it gave when it was
saved. Those came from the one-product solver's fine grids and 1,000 simulated seasons, which the batched
solver matches only roughly. It takes a row that has one lot, no override and no budget. All other rows go to
`planning`.
"""

from functools import cache

import numpy as np

from agents.estimation.noise import most_whole_units, noise_table
from agents.solvers.markdowns.induction import TIE, Outcomes
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.one_product.fixed import fixed_price_values
from agents.solvers.one_product.grids import Grids
from evaluation.engine.simulation import simulate
from evaluation.retail.advice.advise import Advice, Expected, advice_for
from evaluation.retail.advice.choice import Steer, choose, menu_of
from evaluation.retail.advice.demand import Clock
from evaluation.retail.advice.groups import Group
from evaluation.retail.advice.planning import Job, reason_for
from evaluation.retail.advice.posing import bases_of, posed
from evaluation.retail.advice.ranges import Ranges, likely_rungs, outer_ends
from pricing_env.arrays import Array, Values
from pricing_env.model.prices import Counters
from pricing_env.model.state import State, allowed_in, state_at
from pricing_env.problem import Problem, one_product_market

_SEASONS = 1000
_DIFFERENCE_STEP = 1e-3  # times the price. The value's slope in the penalty is the expected stock left


def steady_advice(job: Job) -> dict[int, dict[int, Advice] | str]:
    """Return each group's advice by row, or the reason that it has none."""
    found: dict[int, dict[int, Advice] | str] = {}
    for key, order in job.orders.items():
        try:
            found[key] = _advice(order.group, job.clock, job.seed)
        except Exception as error:  # one product's fault must not cost the others their prices
            found[key] = reason_for(error)
    return found


def _problem(group: Group, stretch: float, penalty: float = 0.0) -> Problem:
    """Return the group as a one-product problem, with `penalty` charged on each unit left.

    The row already has a price, so even the first new one counts as a change.
    """
    line, limits, demand = group.line, group.line.limits, group.lots[0].demand
    with np.errstate(over="ignore"):
        scale = float(
            sum(demand.stated) * demand.share * stretch * np.power(demand.reference_price, demand.elasticity)
        )
    usual = scale * line.price**-demand.elasticity
    rules = {"max_changes": limits.changes_left, "min_hold": limits.min_hold, "change_cost": line.change_cost}
    problem = Problem(
        stock=line.stock,
        horizon=limits.horizon,
        prices={"ladder": line.ladder, "markdown_only": True, **rules},
        leftover_cost=penalty - line.salvage,
        demand={"kind": "power", "scale": scale, "elasticity": demand.elasticity},
        noise=noise_table(demand.noise_std, demand.curves.whole, line.stock, most_whole_units(False), usual),
    )
    if (market := one_product_market(problem)).opening_counters:
        market.continue_from(Counters(*np.array([0, limits.hold_left])))
    return problem


def _advice(group: Group, clock: Clock, seed: int) -> dict[int, Advice]:
    line, stretch = group.line, clock.stretch
    ladder = np.array(line.ladder)
    forecast = posed([group], clock)
    problem = _problem(group, stretch)
    market = one_product_market(problem)
    state = state_at(market, 0, np.full(len(ladder), line.stock))
    prices = allowed_in(market, state, ladder)

    @cache
    def solved(penalty: float) -> OneProductSolution:
        return OneProductSolution(one_product_market(_problem(group, stretch, penalty)))

    def outcomes(penalties: Array) -> Outcomes:
        penalty, step = float(penalties[0]), _DIFFERENCE_STEP * line.price
        values, less = (
            solved(each).q_value(state, prices, precise=True) for each in (penalty, penalty + step)
        )
        left = (values - less) / step
        profit = values + penalty * left
        spend = line.full_price * (line.stock - left) - (profit - line.salvage * left)
        return Outcomes(*np.array([profit, profit, spend.clip(0), left])[..., None])

    menu = menu_of(
        outcomes,
        (prices == ladder)[:, None],
        np.zeros((len(ladder), 1), bool),
        np.array([line.most_left]),
        ladder[:1],
    )
    choice = choose(menu, [Steer()], np.zeros(1, int), TIE * line.stock * ladder[:1])
    solution = solved(float(choice.penalty[0]))
    first = int(choice.first[0])

    def price(state: State) -> Values:
        return solution.price(state) if state.period else line.ladder[first]

    run = simulate(price, problem, problem, None, _SEASONS, seed, all_paths=True)
    units = run.sales.mean(axis=0)
    if line.target and choice.keeps_target[0]:
        units *= (line.stock - choice.outcomes.left[first, 0]) / units.sum()
    is_selling = np.cumsum(run.sales, axis=1) - run.sales < line.stock * (1 - TIE)
    rungs = np.searchsorted(-ladder, -run.prices)
    likely = likely_rungs(rungs.T[:, None], is_selling.T[:, None], np.array([market.prices.limits_changes]))
    expected = Expected(
        row=np.array([group.lots[0].row]),
        problem=np.zeros(1, int),
        stock=np.array([line.stock]),
        profit=choice.outcomes.profit[first],
        spend=np.sum((line.full_price - run.prices) * run.sales).reshape(1) / _SEASONS,
        units=units[:, None],
        holding=fixed_price_values(market, Grids(market), ladder[:1]).tolist(),
        meets_unseen_weeks=np.zeros(1, bool),
        rate=forecast.demand.means[0, 0],
        bases=bases_of(forecast, np.zeros(1, int), choice.first),
    )
    profits = np.quantile(run.profits, [0.05, 0.95])[:, None]
    ranges = Ranges(profits, profits, outer_ends(run.sales.T[:, None]), likely)
    return advice_for([group], menu, choice, expected, ranges)[0]
