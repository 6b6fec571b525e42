"""Tables on standard output, and progress on standard error."""

import io
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable

from evaluation.output.text import printable

Report = Callable[[str, float], None]
"""Takes what is being done, and the share of it that is finished."""


class Table(NamedTuple):
    """Formatted cells, for the terminal or a page. The first column is a name."""

    title: str
    header: list[str]
    rows: list[list[str]]


class Points(NamedTuple):
    """Sentences that are listed under a title."""

    title: str
    lines: list[str]


def show(*parts: str | Table | Points, file: IO[str] | None = None) -> None:
    styled = False if file else None  # a notebook's kernel asks for colour everywhere, even in a string
    console = Console(
        file=file, force_terminal=styled, markup=False, emoji=False, highlight=False, force_jupyter=False
    )
    console.width = min(console.width, 120)
    for part in parts:
        if isinstance(part, str):
            console.print(printable(part))
            continue
        if isinstance(part, Points):
            console.print(printable(part.title), style="bold")
            for line in part.lines:
                wrapped = textwrap.fill(
                    printable(line),
                    max(console.width, 20),
                    initial_indent="- ",
                    subsequent_indent="  ",
                    break_on_hyphens=False,
                    break_long_words=False,
                )
                console.print(wrapped, soft_wrap=True)
            console.print()
            continue
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        table.add_column(part.header[0], overflow="fold")
        for heading in part.header[1:]:
            table.add_column(printable(heading), justify="right", no_wrap=True)
        for row in part.rows:
            table.add_row(*map(printable, row))
        console.print(printable(part.title), style="bold")
        # Names may fold, but figures are never cut: past that, the table runs wider than the terminal.
        first, *rest = (max(map(len, column)) for column in zip(part.header, *part.rows))
        usual = console.width
        console.width = max(usual, min(first, 14) + sum(rest) + 2 * len(rest))
        console.print(table)
        console.width = usual
        console.print()


def as_text(*parts: str | Table) -> str:
    text = io.StringIO()
    show(*parts, file=text)
    return text.getvalue().rstrip()


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


@contextmanager
def progress() -> Iterator[Report]:
    """A bar on a terminal; elsewhere a line for each stage and each quarter of it."""
    if not sys.stderr.isatty():
        last = ("", 0)

        def log(stage: str, done: float) -> None:
            nonlocal last
            if stage != last[0] or last[1] < int(4 * done) < 4:
                note(f"{stage} ..." if stage != last[0] else f"{stage} {done:.0%}")
                last = stage, int(4 * done)

        yield log
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0001)
        yield lambda stage, done: bar.update(task, description=printable(stage), completed=done)
