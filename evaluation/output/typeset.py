"""A table as Markdown or LaTeX, in which users' text stays text."""

import re
from collections.abc import Sequence

from evaluation.output.terminal import Table
from evaluation.output.text import printable

_IN_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {letter: f"{{{letter}}}" for letter in "[]*"}  # LaTeX reads these as options after a row's end
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "†": r"\dag{}",
    }
)


def markdown(table: Table, notes: Sequence[str]) -> str:
    def text(words: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", printable(words))

    rule = [":--", *["--:"] * (len(table.header) - 1)]
    rows = [list(map(text, table.header)), rule, *(list(map(text, row)) for row in table.rows)]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"**{text(table.title)}**", lines, *map(text, notes)]) + "\n"


def latex(table: Table, notes: Sequence[str]) -> str:
    """Return the table as a LaTeX float that needs no package, with the notes in its caption."""

    def text(words: str) -> str:
        escaped = printable(words).translate(_IN_LATEX).replace("--", "-{}-").replace("–", "--")
        return re.sub(r"(?<!\w)'", "`", escaped)

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(text, cells)) + r" \\"

    lines = [
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{text(' '.join([f'{table.title}.', *notes]))}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\hline",
        row(table.header),
        r"\hline",
        *map(row, table.rows),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
