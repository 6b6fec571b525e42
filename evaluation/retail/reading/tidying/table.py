"""The tidy table: what is fitted, and what `history.csv` holds."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from agents.estimation.history import History
from evaluation.output.files import write_csv
from evaluation.retail.reading.settings import CONTROL, FLAG
from evaluation.retail.reading.tidying.calendar import Calendar, as_dates
from pricing_env.arrays import Indices
from pricing_env.errors import InputError

FORMAT = 1
MAX_CATEGORIES = 200


@dataclass(frozen=True)
class SalesTable:
    """The sales once they are tidy, from which a `History` is made for the fit."""

    rows: pd.DataFrame
    """One row for each product, store, period and price, sorted in that order.

    Its other columns are the `units`, the opening `stock`, `sold_out`, the `share` of the period that the row
    stands for, and any `category` and controls. `rows` counts the rows of the file that went into it, and
    `file` and `line` locate the first of them.
    """
    calendar: Calendar
    lists_every_sale: bool = False
    """Whether a period with no row sold nothing."""
    sizes: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each product that has sizes, the units that show their mix."""

    def with_rows(self, rows: pd.DataFrame) -> Self:
        return replace(self, rows=rows.reset_index(drop=True))

    @property
    def controls(self) -> dict[str, str]:
        """The column of each control, by the user's name for it."""
        return {name.partition(": ")[2]: name for name in self.rows if name.startswith((CONTROL, FLAG))}

    @cached_property
    def history(self) -> History:
        """The table as the arrays that the estimator takes."""
        rows = self.rows
        product, store = (rows[name].cat.remove_unused_categories().cat for name in ("product", "store"))
        is_first = (np.diff(product.codes, prepend=-1) != 0) | (np.diff(store.codes, prepend=-1) != 0)
        categories, category_of = self._categories(product.codes.to_numpy(int))
        return History(
            products=list(product.categories),
            stores=list(rows.store[is_first]),
            product_of=product.codes.to_numpy(int)[is_first],
            series=np.cumsum(is_first) - 1,
            time=self.calendar.time(rows.period.to_numpy()),
            price=rows.price.to_numpy(),
            units=rows.units.to_numpy(),
            sold_out=rows.sold_out.to_numpy(),
            available=rows.stock.to_numpy(),
            controls=rows[list(self.controls.values())].to_numpy(float),
            rows=rows["rows"].to_numpy(),
            period_days=self.calendar.days,
            has_calendar=self.calendar.kind != "steps" and self.calendar.days is not None,
            exposure=rows.share.to_numpy(),
            categories=categories,
            category_of=category_of,
        )

    def _categories(self, product: Indices) -> tuple[list[str], Indices]:
        """Return the categories' names, and each product's index among them.

        A product's category is the last that its rows name.
        """
        if "category" not in self.rows:
            return [""], np.zeros(product.max() + 1, int)
        named = self.rows.category.where(self.rows.category != "").groupby(product).last().astype(object)
        if (count := named.nunique()) > MAX_CATEGORIES:
            raise InputError(
                f"The sales have {count:,} categories, and the limit is {MAX_CATEGORIES}. Name a broader "
                "column with --category, or say --category none."
            )
        places, names = pd.factorize(named.fillna(""), sort=True)
        return list(names), places

    def save(self, path: Path, roles: list[str]) -> None:
        """Write `history.csv`, which can be fitted with no flags. `roles` are those that the files had."""
        rows, kind = self.rows, self.calendar.kind
        columns: dict[str, pd.Series | np.ndarray] = {
            role: rows[role] for role in ("product", "store", "category") if role in roles and role in rows
        }
        columns["step" if kind == "steps" else "period"] = (
            as_dates(rows.period).astype(str) if kind == "dates" else rows.period
        )
        columns |= {"price": rows.price, "units": rows.units}
        columns |= {name: rows[name] for name in self.controls.values()}
        if np.isfinite(rows.stock).any() or rows.sold_out.any():
            columns |= {
                "opening stock": rows.stock.astype(object).where(np.isfinite(rows.stock), None),
                "sold out": rows.sold_out.astype(int),
            }
        if (rows.share != 1).any():
            columns["share of period"] = rows.share
        if "silent" in rows and rows.silent.any():
            columns["silent periods"] = rows.silent
        if self.sizes:
            mixes = {name: json.dumps(mix) for name, mix in self.sizes.items()}
            columns["size mix"] = (
                rows["product"].astype(object).map(mixes).mask(rows["product"].duplicated()).fillna("")
            )
        columns |= {
            "period days": np.full(len(rows), self.calendar.days),
            "history format": np.full(len(rows), FORMAT),
        }
        labels = columns.keys() & {"product", "store", "category"}
        names = [*columns, *(name for role in labels for name in rows[role].cat.categories)]
        write_csv(
            path, list(columns), zip(*map(_plain, columns.values())), marked=not "".join(names).isascii()
        )


def _plain(column: "pd.Series | np.ndarray") -> list[object]:
    """Return a column as a list, with whole numbers as integers so that they are written without `.0`."""
    is_whole = column.dtype == float and not np.any(column % 1)
    return (column.astype(int) if is_whole else column).tolist()
