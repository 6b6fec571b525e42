"""The picture of a learning curve."""

from evaluation.report.style import Picture, colours, label, plain_numbers, styled


def learning_curve(curve: list[dict[str, float]], algorithm: str, scenario: str, exact: bool) -> Picture:
    steps, regret, low, high = (
        [point[key] for point in curve] for key in ("steps", "regret", "regret_low", "regret_high")
    )
    colour = colours([algorithm])[algorithm]
    with styled():
        picture, (axes,) = Picture.panels(size=(6, 3.8))
        axes.fill_between(steps, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(steps, regret, ".-", color=colour)
        axes.set(
            title=f"{algorithm} on {label(scenario)}",
            xlabel="steps",
            ylabel="regret" if exact else "gap to bound",
        )
        if min(low) > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:,g}")  # the default is TeX, which is switched off
            axes.yaxis.set_minor_formatter("{x:,g}" if max(high) < 8 * min(low) else "")
        plain_numbers(axes.xaxis)
    return picture
