"""The reproduction as files: a page, and each figure and table with its data."""

from pathlib import Path

from evaluation.output.files import write_csv
from evaluation.output.terminal import Table
from evaluation.output.text import duration, percent
from evaluation.report import comparison, page
from evaluation.report.style import colours, draw
from evaluation.reproduction import published
from evaluation.reproduction.experiments import Findings
from evaluation.reproduction.figures import figures
from pricing_env.files import write_file


def save(found: Findings, folder: Path) -> list[Table]:
    """Write the report, pictures and CSV files, and return the paper's two tables for the terminal."""
    tables = [_table(found, number, name, folder) for number, name in enumerate(published.TABLES, 1)]
    sections = [
        page.Section("Findings", [f"A recomputation of {published.CITATION}.", *_differences(found)]),
        page.Section(
            "The tables",
            [
                f"Statistics of 1 − profit / Bellman profit, over {found.row_episodes:,} simulated seasons.",
                *tables,
            ],
        ),
    ]
    for figure in figures(found):
        write_file(folder / f"{figure.file}.png", draw(figure.panels).encoded("png"))
        write_csv(
            folder / f"{figure.file}.csv", list(figure.data), zip(*(c.tolist() for c in figure.data.values()))
        )
        sections.append(
            page.Section(figure.title, images=[page.image(draw([p]), figure.title) for p in figure.panels])
        )
    header = ["agent", "samples", "seconds", "regret"]
    write_csv(folder / "sampling.csv", header, found.sampling)
    rows = [
        [name, str(samples or "exact"), duration(seconds), f"{regret:.1e}"]
        for name, samples, seconds, regret in found.sampling
    ]
    sampling = Table(
        "Building an agent and running 2,000 seasons (the mean of three runs)",
        ["agent", "samples", "time", "regret"],
        rows,
    )
    sections.append(
        page.Section("Cost against optimality, with the paper's Monte Carlo expectations", [sampling])
    )
    sections += [
        s._replace(title=f"The example: {s.title[0].lower()}{s.title[1:]}")
        for s in comparison.sections(found.example)
    ]
    page.save(folder / "report.html", "The paper, recomputed", sections, colours(found.example.agents))
    return tables


def _table(found: Findings, number: int, name: str, folder: Path) -> Table:
    """Write one of the paper's tables as CSV, and return it with our figures beside the published ones."""
    unit = published.UNITS[name]
    data, rows = [], []
    for setting, printed, result in zip(published.ROWS, published.TABLES[name], found.rows):
        ours = [
            result["agents"][name]["versus_reference"][key] for key in (*published.STATISTICS, "win_rate")
        ]
        data.append([*setting, *ours, *(round(value * unit, 6) for value in printed)])
        pairs = (f"{mine / unit:.2f} ({theirs:.1f})" for mine, theirs in zip(ours, printed))
        rows.append([*(f"{x:.3g}" for x in setting), *pairs])
    names = ["C", "gamma", "q1", "q2"]
    header = [
        *names,
        *published.STATISTICS,
        "win_rate",
        *(f"published_{key}" for key in published.STATISTICS),
    ]
    write_csv(folder / f"table{number}_{name}.csv", header, data)
    title = f"Table {number}: {name.upper()} against Bellman, in units of {unit:g}: ours (published)"
    return Table(title, [*names, "5%", "median", "95%", "L²"], rows)


def _differences(found: Findings) -> list[str]:
    cec = found.example["cec"]
    rates = [row["agents"]["cec"]["versus_reference"]["win_rate"] for row in found.rows]
    short = [f"row {i} ({percent(rate)})" for i, rate in enumerate(rates, 1) if rate < 0.5]
    widest = max(
        abs(row["agents"][name]["versus_reference"][key] / published.UNITS[name] - value)
        for name, table in published.TABLES.items()
        for row, printed in zip(found.rows, table)
        for key, value in zip(published.STATISTICS, printed)
    )
    return [
        f"In the example, CEC beats the optimal policy in {percent(cec.versus_reference['win_rate'])} of "
        f"seasons, and expects {cec.regret:.5f} less. The paper prints {published.MEAN_CEC_DIFFERENCE} for "
        "that mean difference.",
        "The paper says that CEC wins more than half the time in all its cases. Against the exact optimum "
        "it does " + (f"not in {', '.join(short)}." if short else "so here too."),
        f"The printed tables differ from ours by up to {widest:.1f}, in the tables' units. The paper's "
        "policies rest on sampled expectations; ours are exact.",
    ]
