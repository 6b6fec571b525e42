"""The picture of a learning curve."""

from agents.objective import MEAN, Objective
from evaluation.report.style import Picture, colours, label, plain_numbers, styled


def learning_curve(
    curve: list[dict[str, float]], algorithm: str, scenario: str, exact: bool, objective: Objective = MEAN
) -> Picture:
    """Draw the regret, or the value under a CVaR or a target with a line at the best."""
    keys = ("regret", "regret_low", "regret_high")
    words = "regret" if exact else "gap to bound"
    if objective != MEAN:
        keys, words = ("objective_value", "objective_low", "objective_high"), objective.words
    steps, middle, low, high = ([point[key] for point in curve] for key in ("steps", *keys))
    colour = colours([algorithm])[algorithm]
    with styled():
        picture, (axes,) = Picture.panels(size=(6, 3.8))
        axes.fill_between(steps, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(steps, middle, ".-", color=colour)
        axes.set(
            title=f"{algorithm} on {label(scenario)}",
            xlabel="steps",
            ylabel=words,
        )
        if "objective_regret" in curve[-1]:
            axes.axhline(
                middle[-1] + curve[-1]["objective_regret"], color="black", linestyle="--", linewidth=0.9
            )
        if objective == MEAN and min(low) > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:,g}")  # the default is TeX, which is switched off
            axes.yaxis.set_minor_formatter("{x:,g}" if max(high) < 8 * min(low) else "")
        plain_numbers(axes.xaxis)
    return picture
