"""A game's pictures, its report and its files."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from evaluation.games import summary
from evaluation.games.outcome import Outcome
from evaluation.output.files import write_json
from evaluation.report import page
from evaluation.report.style import Picture, colours, label, plain_numbers, styled, whole_numbers
from pricing_env.files import check_writable, write_file

_SIZE = (5.4, 3.8)
_MOST_NAMED = 8  # sellers in a legend
_CUTTER, _RIVALS = "#D55E00", "#0072B2"


def save(outcome: Outcome, folder: Path) -> None:
    check_writable(folder, folder=True)
    if (folder / "game.json").exists():  # an earlier run's picture would pass for this one's
        (folder / "cuts.png").unlink(missing_ok=True)
    write_json(folder / "game.json", outcome.to_dict())
    palette = colours(outcome.profits)
    paths = price_paths(outcome, palette)
    write_file(folder / "prices.png", paths.encoded("png"))
    images = [page.image(after_cuts(outcome, [name]), f"prices after {name} cuts") for name in outcome.cuts]
    if outcome.cuts:
        write_file(folder / "cuts.png", after_cuts(outcome, list(outcome.cuts)).encoded("png"))
    sections = [
        page.Section("Profits", summary.figures(outcome), [page.image(paths, "prices through the season")]),
        page.Section("Is a cut punished?", summary.on_cuts(outcome), images),
    ]
    page.save(folder / "report.html", f"Competing sellers in {outcome.problem.name}", sections, palette)


def price_paths(outcome: Outcome, palette: dict[str, str]) -> Picture:
    with styled():
        picture, (axes,) = Picture.panels(size=_SIZE)
        lines = [
            axes.plot(path, style, markersize=3.5, color=colour)[0]
            for path, colour, style in zip(outcome._mean_prices.T, palette.values(), cycle(["o-", "s--"]))
        ]
        _frame(axes, "Prices through the season", "mean price while in stock")
        names = [label(f"{name}: {policy}") for name, policy in outcome.policies.items()]
        if len(names) <= _MOST_NAMED:
            picture.legend(lines, names, loc="outside lower center", ncols=2)
    return picture


def after_cuts(outcome: Outcome, cutters: list[str]) -> Picture:
    """Draw a panel for each cutter, with how prices differ from the same seasons without its cut."""
    with styled():
        picture, panels = Picture.panels(len(cutters), size=_SIZE)
        for axes, name in zip(panels, cutters):
            cut = outcome.cuts[name]
            own = list(outcome.profits).index(name)
            seen, unseen = (paths - outcome._mean_prices for paths in (cut._seen, cut._unseen))
            axes.axhline(0, color="black", linewidth=0.8)
            axes.plot(seen[:, own], "o-", color=_CUTTER, markersize=3.5, label="the seller who cuts")
            for paths, style, words in (
                (seen, "s-", "its rivals"),
                (unseen, ":", "its rivals, had they not seen it"),
            ):
                rivals = np.ma.masked_invalid(np.delete(paths, own, axis=1)).mean(axis=1)
                axes.plot(rivals, style, color=_RIVALS, markersize=3.5, label=words)
            verdict = "is punished" if cut.is_punished else "is not punished"
            _frame(axes, f"{label(name)} cuts in period {cut.period}, and {verdict}", "change in mean price")
        picture.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return picture


def _frame(axes: Axes, title: str, measure: str) -> None:
    axes.set(title=title, xlabel="period", ylabel=measure)
    whole_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
