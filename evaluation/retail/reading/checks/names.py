"""Names that look like two spellings of one product or store."""

import pandas as pd

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.tidying.table import SalesTable
from evaluation.retail.reading.tidying.values import plain_spelling

_SIDE_BY_SIDE = 0.5  # names that sell together in over this share of their periods are different things


def spelt_alike(table: SalesTable, account: Account) -> None:
    """Add a caution for names that differ only by punctuation, accents or the width of their letters.

    They are not merged, since `A.1` and `A-1` can be two products.
    """
    for role, other_role in (("product", "store"), ("store", "product")):
        names = table.rows[role].cat.categories
        plain = pd.Series([plain_spelling(name) for name in names], names)
        plain = plain[plain.duplicated(keep=False)]
        if plain.empty:
            continue
        rows = table.rows[table.rows[role].isin(plain.index)]
        rows = rows.assign(plain=rows[role].astype(object).map(plain))
        # A gap that was filled with a zero is no sign that the name was in use.
        rows = rows[rows["rows"] > 0]
        in_use = rows.groupby(["plain", other_role, "period"], observed=True)[role].nunique()
        together = (in_use > 1).groupby("plain").mean()
        spellings = rows.groupby("plain")[role].nunique()
        suspects = rows[rows.plain.isin(together.index[(together <= _SIDE_BY_SIDE) & (spellings > 1)])]
        if suspects.empty:
            continue
        counts = suspects.groupby(["plain", role], observed=True).size()
        commonest = [name for _, name in counts.groupby("plain").idxmax()]
        rarer = suspects[~suspects[role].isin(commonest)]
        account.caution(
            f"Some names are nearly the same, but each was read as a {role} of its own: "
            f"{quoted(counts.index.get_level_values(role))} ({account.lines(rarer)}). If they mean one "
            f"{role}, give it one spelling.",
            suspects["product"].unique(),
        )
