"""The account of what became of a file's rows, and of what was found in them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pricing_env.arrays import Mask

_LISTED, _LONGEST_NAME = 5, 40  # of the things that a message names


@dataclass
class Account:
    sources: Sequence[str] = ()
    rows_read: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    """Rows of the file, by the reason."""
    lost: dict[str, tuple[float, str]] = field(default_factory=dict)
    """By the same reasons: the units in those rows, and where the rows are."""
    notes: list[str] = field(default_factory=list)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    """What could change a price, each with the products that it concerns. None are named if all are."""

    def caution(self, text: str, products: Iterable[str] = ()) -> None:
        self.cautions[text] = list(products)

    def without(self, rows: pd.DataFrame, unwanted: "Mask | pd.Series", reason: str) -> pd.DataFrame:
        """The other rows. Those of the file that go are counted under the reason."""
        if not unwanted.any():
            return rows
        if count := int((gone := rows[unwanted])["rows"].sum()):
            units = float(gone.units[np.isfinite(gone.units)].sum()) if "units" in gone else 0.0
            before, where = self.lost.get(reason, (0.0, self.lines(gone)))
            self.left_out[reason] += count
            self.lost[reason] = before + units, where
        return rows[~unwanted]

    def lines(self, rows: pd.DataFrame) -> str:
        """Where these rows began, as in `lines 3, 4 and 9`."""
        places = rows.loc[rows.line > 0, ["file", "line"]].drop_duplicates().sort_values(["file", "line"])
        names = [
            f"{line} of {self.sources[file]}" if len(self.sources) > 1 else str(line)
            for file, line in places.head(_LISTED).itertuples(index=False)
        ]
        return f"line{'s' if len(places) > 1 else ''} {listed(names, len(places))}" if names else "no line"


def listed(names: Sequence[str], count: int = 0) -> str:
    """The first few, as in `a, b and 7 more`. `count` is the number in all, if `names` has only some."""
    more = max(count, len(names)) - _LISTED
    *others, last = [*names[:_LISTED], f"{more:,} more"] if more > 0 else names
    return f"{', '.join(others)} and {last}" if others else last


def quoted(names: Iterable[str]) -> str:
    return listed([f"'{name[:_LONGEST_NAME]}'" for name in names])
