"""A game's outcome in tables and sentences, the same for the terminal and the report."""

from evaluation.games.outcome import Outcome
from evaluation.output.terminal import Table
from evaluation.output.text import amount


def everything(outcome: Outcome) -> list[str | Table]:
    return [*figures(outcome), "", *on_cuts(outcome)]


def _size(outcome: Outcome) -> float:
    """Return the size of the profits, which sets how many decimals all money is shown with."""
    return max(map(abs, outcome.profits.values()))


def figures(outcome: Outcome) -> list[str | Table]:
    """Return the table of profits, and the sentences that go under it."""
    size = _size(outcome)
    cis, best = outcome.profit_cis, outcome.best_responses
    if best:
        title, header = "exact expected profits", ["profit", "best response", "gain"]
        rows = {name: [own, best[name], best[name] - own] for name, own in outcome.profits.items()}
    else:
        assert cis is not None
        title, header = f"mean profits in {outcome.episodes:,} simulated seasons", ["profit", "±95%"]
        rows = {name: [own, cis[name][1] - own] for name, own in outcome.profits.items()}
    table = Table(
        f"{outcome.problem.name}: {title}",
        ["seller", "policy", *header],
        [[name, outcome.policies[name], *(amount(x, size, 6) for x in row)] for name, row in rows.items()],
    )
    cautions = [f"Caution for {name}: {words}" for name, words in outcome.cautions.items()]
    return [table, *_verdicts(outcome), *cautions]


def _verdicts(outcome: Outcome) -> list[str]:
    def money(value: float | None) -> str:
        return amount(value, _size(outcome), 6)

    if reason := outcome.why_simulated:
        missing = " or NashConv" if outcome.equilibrium_profits else ", NashConv or collusion index"
        sentences = [f"There are no best responses{missing}, since {reason}."]
    else:
        sentences = [f"NashConv, the sum of the gains from best responses: {money(outcome.nash_conv)}."]
    if outcome.equilibrium_profits:
        sentences.append(_on_collusion(outcome))
        total, competitive = sum(outcome.profits.values()), sum(outcome.equilibrium_profits.values())
        sentences.append(
            f"Together they earn {money(total)}. A cartel would earn {money(outcome.cartel_profit)}, and the "
            f"equilibrium {money(competitive)}, with a NashConv of {money(outcome.equilibrium_nash_conv)}. "
            "Where a state has several pure equilibria, the one with the greatest total profit is used."
        )
    return sentences


def _on_collusion(outcome: Outcome) -> str:
    if outcome.collusion_index is None:
        return "There is no collusion index, since a cartel earns no more than the equilibrium."
    index = amount(outcome.collusion_index, 1, 4)
    if outcome.collusion_index_ci:
        low, high = (amount(end, 1, 4) for end in outcome.collusion_index_ci)
        index += f" (simulated, with a 95% interval from {low} to {high})"
    return f"Collusion index: {index}, where 0 is the equilibrium and 1 the cartel."


def on_cuts(outcome: Outcome) -> list[str | Table]:
    if not outcome.cuts:
        return ["No seller could be forced to cut: there is no lower price, or no period to respond in."]
    size = _size(outcome)
    period = next(iter(outcome.cuts.values())).period
    table = Table(
        f"One seller is forced to cut in period {period} ({outcome.episodes:,} simulated seasons)",
        ["seller", "cut", "gain", "±95%", "response", "penalty", "±95%", "punished"],
        [],
    )
    for name, cut in outcome.cuts.items():
        depth, response = (amount(x, cut.depth, 3) for x in (cut.depth, cut.response))
        gain, penalty = (
            [amount(x, size, 5) for x in (mean, high - mean)]
            for mean, (_, high) in ((cut.gain, cut.gain_ci), (cut.penalty, cut.penalty_ci))
        )
        table.rows.append([name, depth, *gain, response, *penalty, "yes" if cut.is_punished else "no"])
    notes = [
        "The gain is what the cut adds to the seller's profit. The response is how far the rivals' next "
        "price moves because they see the cut, and the penalty is what their seeing it costs the seller."
    ]
    if any(product.prices.markdown_only for product in outcome.problem.products):
        notes.append("Under markdown-only a cut lasts, so even an equilibrium answers it without collusion.")
    return [table, *notes]
