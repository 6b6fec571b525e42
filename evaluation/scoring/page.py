"""The suite's report, and the files beside it that a paper can use."""

from pathlib import Path

from evaluation.output import typeset
from evaluation.output.terminal import Table
from evaluation.report import page
from evaluation.report.style import Picture, colours, label, legend, styled
from evaluation.scoring import curve_pictures, leaderboard, learner_report, presentation
from evaluation.scoring.aggregate import THRESHOLDS, Aggregate
from evaluation.scoring.curves import Curves
from evaluation.scoring.records import Settings, Suite
from pricing_env.errors import InputError, counted
from pricing_env.files import write_file


def _palette(suite: Suite) -> dict[str, str]:
    return colours(dict.fromkeys([*(suite.learning.learners if suite.learning else ()), *suite.agents]))


def plot(suite: Suite, kind: str | None) -> Picture:
    of_learners = {"regret": curve_pictures.returned, "cumulative": curve_pictures.cumulative}
    of_agents = {"scores": _means_picture, "profiles": _profiles_picture}
    kinds = [*(of_learners if suite.learning else ()), *(of_agents if suite.agents else ())]
    kind = kinds[0] if kind is None else kind
    if kind not in kinds:
        raise InputError(f"This result has no picture {kind!r}. Choose from {', '.join(kinds)}.")
    if kind in of_agents:
        return of_agents[kind](suite)
    curves = Curves(suite)
    return of_learners[kind](curves, curves.shared, _palette(suite))


def save(suite: Suite, folder: Path) -> None:
    """Write `report.html` and the ranking, and if there are learners, their pictures."""
    palette = _palette(suite)
    sections = []
    method: list[str | Table] = []
    table, notes = presentation.main_table(suite)
    write_file(folder / "ranking.md", typeset.markdown(table, notes))
    write_file(folder / "ranking.tex", typeset.latex(table, notes))
    if suite.learning:
        curves = Curves(suite)
        sections += learner_report.sections(curves, palette, folder)
        method += learner_report.method(curves)
        palette = {curves.marked(name): palette[name] for name in curves.learners} | palette
    if suite.agents:
        images = [
            page.image(_means_picture(suite), "interquartile means"),
            page.image(_profiles_picture(suite), "performance profiles"),
        ]
        sections += [
            page.Section(
                f"Leaderboard: {leaderboard.GIVEN_THE_MODEL}", leaderboard.summary(suite, len(palette))
            ),
            page.Section("Across tasks", images=images),
        ]
        method.append(_agent_method(suite.settings))
    method.append(Table("Versions", ["package", "version"], [[k, v] for k, v in suite.versions.items() if v]))
    sections.append(page.Section("Method", method))
    page.save(folder / "report.html", "The markdown-pricing suite", sections, palette)


def _aggregates(suite: Suite) -> dict[str, Aggregate]:
    return {name: agent.aggregate for name, agent in leaderboard.ranked(suite).items() if agent.aggregate}


def _means_picture(suite: Suite) -> Picture:
    scored, palette = _aggregates(suite), _palette(suite)
    with styled():
        picture, (axes,) = Picture.panels()
        for row, (name, found) in enumerate(scored.items()):
            axes.hlines(row, found.iqm_ci[0], found.iqm_ci[1], color=palette[name], linewidth=3)
            axes.plot(found.iqm, row, "o", color=palette[name])
        axes.set_yticks(range(len(scored)), [label(name) for name in scored])
        axes.invert_yaxis()
        axes.set(title="Interquartile mean", xlabel="score")
    return picture


def _profiles_picture(suite: Suite) -> Picture:
    palette, handles = _palette(suite), {}
    with styled():
        picture, (axes,) = Picture.panels()
        for name, found in _aggregates(suite).items():
            share, low, high = found.profile
            axes.fill_between(THRESHOLDS, low, high, color=palette[name], alpha=0.2, linewidth=0)
            (handles[name],) = axes.plot(THRESHOLDS, share, color=palette[name])
        axes.set(title="Performance profile", xlabel="score", ylabel="share of runs above it")
        legend(axes, handles, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
    return picture


def _agent_method(settings: Settings) -> str:
    return (
        f"Agents: each task has {counted(settings.episodes, 'simulated season')} from seed "
        f"{settings.seeds.start}, and an agent that takes a seed is run with "
        f"{counted(len(settings.seeds), 'training seed')}. The IQM's interval is from a bootstrap over "
        "training seeds within each task. A task's margin also includes the simulated seasons' noise."
    )
