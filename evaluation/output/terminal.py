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
"""A progress callback, which takes what is being done and the share of it that is finished."""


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
    """Print paragraphs, tables and lists to `file`, or else to standard output."""
    styled = False if file else None  # a notebook's kernel asks for colour everywhere, even in a string
    console = Console(
        file=file, force_terminal=styled, markup=False, emoji=False, highlight=False, force_jupyter=False
    )
    console.width = min(console.width, 120)
    for part in parts:
        if isinstance(part, str):
            console.print(printable(part))
            continue
        console.print(printable(part.title), style="bold")
        if isinstance(part, Points):
            _print_points(console, part)
        else:
            _print_table(console, part)
        console.print()


def _print_points(console: Console, points: Points) -> None:
    for line in points.lines:
        wrapped = textwrap.fill(
            printable(line),
            max(console.width, 20),
            initial_indent="- ",
            subsequent_indent="  ",
            break_on_hyphens=False,
            break_long_words=False,
        )
        console.print(wrapped, soft_wrap=True)


def _print_table(console: Console, table: Table) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    drawn.add_column(table.header[0], overflow="fold")
    for heading in table.header[1:]:
        drawn.add_column(printable(heading), justify="right", no_wrap=True)
    for row in table.rows:
        drawn.add_row(*map(printable, row))
    # Names may fold, but figures are never cut. If they need to, they run wider than the terminal.
    name_width, *widths = (max(map(len, column)) for column in zip(table.header, *table.rows))
    usual = console.width
    console.width = max(usual, min(name_width, 14) + sum(widths) + 2 * len(widths))
    console.print(drawn)
    console.width = usual


def as_text(*parts: str | Table) -> str:
    """Return what `show` would print, without colour."""
    text = io.StringIO()
    show(*parts, file=text)
    return text.getvalue().rstrip()


def note(text: str) -> None:
    """Print a line on standard error."""
    print(printable(text), file=sys.stderr)


@contextmanager
def progress() -> Iterator[Report]:
    """Yield a callback that shows progress on standard error.

    On a terminal it moves a bar. Elsewhere it prints a line for each stage and each quarter of it.
    """
    if not sys.stderr.isatty():
        last_stage, last_quarter = "", 0

        def log(stage: str, done: float) -> None:
            nonlocal last_stage, last_quarter
            quarter = int(4 * done)
            if stage != last_stage or last_quarter < quarter < 4:
                note(f"{stage} ..." if stage != last_stage else f"{stage} {done:.0%}")
                last_stage, last_quarter = stage, quarter

        yield log
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0001)  # above 1, or the clock would stop when the first stage ends
        yield lambda stage, done: bar.update(task, description=printable(stage), completed=done)
