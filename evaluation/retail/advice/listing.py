"""Advice for a whole stock list."""

from collections.abc import Callable
from typing import NamedTuple

from agents.randomness import MAX_SEED
from evaluation.batch.workers import Failure, Workers
from evaluation.engine.failures import describe
from evaluation.retail.advice.advise import Advice, Job, advise
from evaluation.retail.advice.matching import Matcher
from evaluation.retail.advice.outlook import Outlook
from evaluation.retail.advice.rules import ShopRules, line_of
from evaluation.retail.model.records import DemandModel, SteadyModel
from evaluation.retail.reading.stock_list import StockList
from pricing_env.errors import InputError, check_count

_JOBS_A_BATCH = 50  # about half a second's work, which hides the cost of sending it to a worker
_FAILED = "Pricing failed: "


class PriceList(NamedTuple):
    stock: StockList
    advice: list[Advice]
    """One for each item."""
    model: SteadyModel
    rules: ShopRules
    outlook: Outlook

    @property
    def cautions(self) -> list[str]:
        return self.model.cautions if isinstance(self.model, DemandModel) else []

    @property
    def general_cautions(self) -> list[str]:
        """Those that concern every row. The others are among their own rows' flags."""
        own = self.model.cautioned_products if isinstance(self.model, DemandModel) else {}
        return [text for text in self.cautions if text not in own]

    @property
    def failed(self) -> bool:
        return any((each.reason or "").startswith(_FAILED) for each in self.advice)


def price_stock(
    model: SteadyModel,
    stock: StockList,
    rules: ShopRules,
    outlook: Outlook,
    seed: int,
    workers: Workers,
    progress: Callable[[float], None] | None = None,
) -> PriceList:
    seed, matcher = check_count("--seed", seed, 0, MAX_SEED), Matcher(model, stock, outlook)
    advice: dict[int, Advice] = {}
    jobs: list[tuple[int, Job]] = []
    for i, item in enumerate(stock.items):
        try:
            jobs.append((i, Job(line_of(item, rules), matcher.match(item), seed)))
        except InputError as error:
            advice[i] = Advice(reason=str(error))
        except ArithmeticError as error:  # as from figures in the model that are far beyond any real ones
            advice[i] = Advice(reason=_FAILED + describe(error))
    batches = {k: jobs[k : k + _JOBS_A_BATCH] for k in range(0, len(jobs), _JOBS_A_BATCH)}
    if len(batches) == 1 and not workers.scheduler:  # starting processes would take longer
        workers = Workers(1)
    for k, done in workers.map(_advise_each, batches):
        if isinstance(done, Failure):
            done = {i: Advice(reason=_FAILED + done.reason) for i, _ in batches[k]}
        advice |= done
        if progress:
            progress(len(advice) / len(stock.items))
    return PriceList(stock, [advice[i] for i in range(len(stock.items))], model, rules, outlook)


def _advise_each(jobs: list[tuple[int, Job]]) -> dict[int, Advice]:
    advice = {}
    for i, job in jobs:
        try:
            advice[i] = advise(job)
        except Exception as error:  # one product's fault must not cost the others their prices
            advice[i] = Advice(reason=_FAILED + describe(error))
    return advice
