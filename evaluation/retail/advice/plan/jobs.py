"""Run one pass of the solver over many groups, in workers if that is quicker."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from evaluation.batch.workers import Failure, Workers
from evaluation.engine.failures import describe
from evaluation.output.terminal import Report
from evaluation.retail.advice.demand.forecast import Clock
from evaluation.retail.advice.listing.faults import TOO_EXTREME
from evaluation.retail.advice.plan.batch import SolverBatch, Subproblem, batches_of
from pricing_env.errors import InputError

# A job is about half a second's work, which hides the cost of sending it to a worker. Its size is counted in
# periods, summed over its groups. A further lot in a group is far less work than the first.
_JOB_SIZE = 5000
_FURTHER_LOT = 0.3  # the work of each further lot, as a share of that of the first
_TARGET = 10  # a sell-through target makes a group this many times as much work
_SHORT_PLAN = 12  # in plans of more periods the solver's grids grow too
_FEW_JOBS = 4  # so few jobs take less time than starting processes would
Result = TypeVar("Result")


class PricingError(Exception):
    """A group lost its price to a fault in the program, and not in the input."""


NoPlan: TypeAlias = InputError | PricingError


class Runner(NamedTuple):
    clock: Clock
    workers: Workers
    progress: Report | None

    def run(
        self,
        stage: str,
        work: Callable[[SolverBatch], list[Result]],
        subproblems: Mapping[int, Subproblem],
        is_heavy: bool = False,
    ) -> tuple[dict[int, Result], dict[int, NoPlan]]:
        """Do `work` on each batch of these groups. Return the results, and the errors of those that failed.

        `is_heavy` says that the work solves each group many times, so that even a few jobs are worth workers.
        """
        jobs = dict(enumerate(_divided(subproblems, self.clock)))
        is_small = len(jobs) <= (1 if is_heavy else _FEW_JOBS)
        workers = Workers(1) if is_small and not self.workers.scheduler else self.workers
        results: dict[int, Result] = {}
        errors: dict[int, NoPlan] = {}
        for done, (place, found) in enumerate(workers.map(partial(_solve, work, self.clock), jobs), 1):
            for key in jobs[place]:
                each = PricingError(found.reason) if isinstance(found, Failure) else found[key]
                if isinstance(each, NoPlan):
                    errors[key] = each
                else:
                    results[key] = each
            if self.progress:
                self.progress(stage, done / len(jobs))
        return results, errors


def _solve(
    work: Callable[[SolverBatch], list[Result]], clock: Clock, job: dict[int, Subproblem]
) -> dict[int, Result | NoPlan]:
    """Do one job.

    One group's fault must not cost the others their prices, so after an error each is tried alone.
    """
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return {
                key: each for batch in batches_of(job, clock) for key, each in zip(batch.keys, work(batch))
            }
    except Exception as error:
        if len(job) > 1:
            return {key: _solve(work, clock, {key: subproblem})[key] for key, subproblem in job.items()}
        if isinstance(error, FloatingPointError | np.linalg.LinAlgError):
            return dict.fromkeys(job, InputError(TOO_EXTREME))
        return dict.fromkeys(job, error if isinstance(error, InputError) else PricingError(describe(error)))


def _divided(subproblems: Mapping[int, Subproblem], clock: Clock) -> list[dict[int, Subproblem]]:
    """Divide the groups into jobs, keeping those of one shape together so that they share batches."""
    jobs: list[dict[int, Subproblem]] = []
    size = float("inf")
    for key in sorted(subproblems, key=lambda key: (repr(subproblems[key].group.terms.shape), key)):
        terms, lots, _ = subproblems[key].group
        if size >= _JOB_SIZE:
            jobs.append({})
            size = 0.0
        jobs[-1][key] = subproblems[key]
        periods = max(terms.limits.horizon, clock.span(terms.limits.horizon))
        work = (_TARGET if terms.target else 1) + _FURTHER_LOT * (len(lots) - 1)
        size += periods * max(periods / _SHORT_PLAN, 1) * work
    return jobs
