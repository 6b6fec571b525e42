"""The suite's report."""

from pathlib import Path
from typing import Any

from evaluation.output.terminal import Table
from evaluation.report import page
from evaluation.report.style import Picture, colours, label, legend, styled
from evaluation.scoring import leaderboard, learner_report
from evaluation.scoring.curves import Curves
from pricing_env.errors import counted


def save(suite: dict[str, Any], folder: Path) -> None:
    """Write `report.html`, and if there are learners, their tables and pictures beside it."""
    palette = colours(dict.fromkeys([*suite.get("learners", ()), *suite["agents"]]))
    sections = []
    method: list[str | Table] = []
    if "learners" in suite:
        curves = Curves(suite)
        sections += learner_report.sections(curves, palette, folder)
        method += learner_report.method(curves)
        palette = {curves.marked(name): palette[name] for name in curves.learners} | palette
    if suite["agents"]:
        sections += _agent_sections(suite, palette)
        method.append(_agent_method(suite["settings"]))
    method.append(
        Table("Versions", ["package", "version"], [[k, v] for k, v in suite["versions"].items() if v])
    )
    sections.append(page.Section("Method", method))
    page.save(folder / "report.html", "The markdown-pricing suite", sections, palette)


def _agent_sections(suite: dict[str, Any], palette: dict[str, str]) -> list[page.Section]:
    scored = {name: agent for name, agent in leaderboard.ranked(suite).items() if agent["tasks_scored"]}
    with styled():
        means, (left,) = Picture.panels()
        profiles, (right,) = Picture.panels()
        handles = {}
        for row, (name, agent) in enumerate(scored.items()):
            left.hlines(row, *agent["iqm_ci"], color=palette[name], linewidth=3)
            left.plot(agent["iqm"], row, "o", color=palette[name])
            x, share, low, high = agent["profile"].values()
            right.fill_between(x, low, high, color=palette[name], alpha=0.2, linewidth=0)
            (handles[name],) = right.plot(x, share, color=palette[name])
        left.set_yticks(range(len(scored)), [label(name) for name in scored])
        left.invert_yaxis()
        left.set(title="Interquartile mean", xlabel="score")
        right.set(title="Performance profile", xlabel="score", ylabel="share of runs above it")
        legend(right, handles, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
    return [
        page.Section(f"Leaderboard: {leaderboard.GIVEN_THE_MODEL}", leaderboard.summary(suite, len(palette))),
        page.Section(
            "Across tasks",
            images=[page.image(means, "interquartile means"), page.image(profiles, "performance profiles")],
        ),
    ]


def _agent_method(settings: dict[str, Any]) -> str:
    return (
        f"Agents: each task has {counted(settings['episodes'], 'simulated season')} from seed "
        f"{settings['seed']}, and an agent that takes a seed is run with "
        f"{counted(settings['seeds'], 'training seed')}. The IQM's interval is from a bootstrap over "
        "training seeds within each task. A task's margin also includes the simulated seasons' noise."
    )
