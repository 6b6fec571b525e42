"""The account of what became of a file's rows, and of what was found in them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from pricing_env.arrays import Mask

_LISTED = 5  # a message names this many things, and only counts the rest
_LONGEST_NAME = 40  # characters


@dataclass
class Account:
    """The record that `fit` reports: the rows that were left out, the notes and the cautions."""

    sources: Sequence[str] = ()
    rows_read: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    """The number of the file's rows that were left out for each reason."""
    lost: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False)
    """For each of those reasons, the `file`, `line` and `units` of the rows."""
    notes: list[str] = field(default_factory=list)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    """Each finding that could change a price, with the products that it concerns. No names means all."""
    mended: list[str] = field(default_factory=list)
    """The cautions that tell of a repair. They give no reason to distrust the fit."""

    def caution(self, text: str, products: Iterable[str] = ()) -> None:
        self.cautions[text] = list(products)

    def without(self, rows: pd.DataFrame, unwanted: "Mask | pd.Series", reason: str) -> pd.DataFrame:
        """Return `rows` without the unwanted ones, and count those as left out for this reason."""
        if not unwanted.any():
            return rows
        gone = rows[unwanted]
        if count := int(gone["rows"].sum()):  # a row that only fills a gap stands for none of the file's
            self.left_out[reason] += count
            places = gone.reindex(columns=["file", "line", "units"])
            self.lost[reason] = pd.concat([self.lost[reason], places]) if reason in self.lost else places
        return rows[~unwanted]

    def lines(self, rows: pd.DataFrame) -> str:
        """Return the lines of the file that these rows came from, as in `lines 3, 4 and 9`."""
        places = rows.loc[rows.line > 0, ["file", "line"]].drop_duplicates().sort_values(["file", "line"])
        names = [
            f"{line} of {self.sources[file]}" if len(self.sources) > 1 else str(line)
            for file, line in places.head(_LISTED).itertuples(index=False)
        ]
        return f"line{'s' if len(places) > 1 else ''} {listed(names, len(places))}" if names else "no line"


def listed(names: Sequence[str], count: int = 0) -> str:
    """Join the first few names, as in `a, b and 7 more`. If `names` has only some, `count` is the total."""
    more = max(count, len(names)) - _LISTED
    *others, last = [*names[:_LISTED], f"{more:,} more"] if more > 0 else names
    return f"{', '.join(others)} and {last}" if others else last


def quoted(names: Iterable[str]) -> str:
    """Join the first few names, each in quotes, as in `'a', 'b' and 7 more`."""
    return listed([f"'{name[:_LONGEST_NAME]}'" for name in names])
