"""The last pass of the solver, which gives each plan's expected figures and ranges."""

import numpy as np

from agents.solvers.markdowns.induction import Flows
from evaluation.retail.advice.demand.forecast import stock_effect
from evaluation.retail.advice.outcomes import ranges
from evaluation.retail.advice.outcomes.decisions import Advice, Expected, advice_for
from evaluation.retail.advice.plan.batch import SolverBatch
from evaluation.retail.advice.plan.first_price import Choice
from evaluation.retail.advice.plan.solver_input import bases_of
from pricing_env.arrays import Array, Indices


def _profit_and_spend(
    solver: SolverBatch, choice: Choice, flows: Flows, salvage: Array
) -> tuple[Array, Array]:
    """Return each lot's expected profit and markdown spend.

    The lots of a problem add up to nearly the figures on which its price was chosen, and are adjusted to add
    up exactly. Each lot's own salvage value then replaces the group's.
    """
    terms, demand = solver.induction.terms, solver.batch.demand
    owner, problems = demand.problem, np.arange(len(solver.keys))
    sold = flows.sales.sum(axis=(0, 1))
    revenue = np.einsum("trl,rl->l", flows.sales, terms.prices[:, owner])
    profit = (
        revenue + terms.salvage[owner] * (demand.stock - sold) - terms.change_cost[owner] * flows.repriced
    )
    spend = terms.full_price[owner] * sold - revenue
    share = demand.stock / solver.induction.stock[owner]
    for by_lot, exact in ((profit, choice.outcomes.profit), (spend, choice.outcomes.spend)):
        by_lot += share * (exact[choice.first, problems] - demand.total(by_lot))[owner]
    return profit + (salvage - terms.salvage[owner]) * (demand.stock - sold), spend


def advice(solver: SolverBatch, seed: int) -> list[dict[int, Advice]]:
    """Return each group's advice by row, with means from the solver and ranges from simulation."""
    menu, choice, policy, flows = solver.planned()
    groups = [subproblem.group for subproblem in solver.subproblems]
    terms, demand = solver.induction.terms, solver.batch.demand
    rows, salvage = map(np.array, zip(*((lot.row, lot.salvage) for group in groups for lot in group.lots)))
    row_starts: Indices = np.flatnonzero(np.diff(rows, prepend=-1))
    found = ranges.simulated(solver.batch, solver.inputs, policy, choice.first, salvage, row_starts, seed)

    by_lot = demand.stock, *_profit_and_spend(solver, choice, flows, salvage), flows.sales.sum(axis=1)
    stock, profit, spend, units = (np.add.reduceat(each, row_starts, -1) for each in by_lot)
    by_stock = stock_effect(demand.stock, demand.threshold, demand.power)
    alone = solver.induction.holding().tolist()
    expected = Expected(
        rows[row_starts],
        demand.problem[row_starts],
        stock,
        profit,
        spend,
        units,
        holding=[
            own if subproblem.holding is None else subproblem.holding
            for own, subproblem in zip(alone, solver.subproblems)
        ],
        unseen_variance=solver.inputs.unseen_covariance[solver.batch.problems].mean(axis=(1, 2)).tolist(),
        rate=demand.total(demand.means[0, terms.current[demand.problem], np.arange(len(rows))] * by_stock),
        bases=bases_of(solver.inputs, solver.batch.problems, choice.first),
    )
    return advice_for(groups, menu, choice, expected, found)
