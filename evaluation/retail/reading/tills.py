"""Order-line exports whose layout is known. They list every sale, so a period with no row sold nothing."""

from collections.abc import Sequence
from typing import NamedTuple

from evaluation.retail.reading.headers import NONE
from evaluation.retail.reading.names import key


class Till(NamedTuple):
    name: str
    signature: tuple[str, ...]
    """Headings that only this layout has together."""
    roles: dict[str, str]
    discount_as: str | None = None
    order: str | None = None
    """If an order's own fields are only on its first line, the column that tells orders apart."""
    cancelled: str | None = None
    """A column that is filled for an order that was not a sale."""
    variation: str | None = None
    """What tells apart items that share a name and have no code."""
    not_products: tuple[str, ...] = ()


_TILLS = (
    Till(
        "Shopify",
        ("lineitemquantity", "lineitemprice"),
        {
            "period": "createdat",
            "product": "lineitemsku",
            "name": "lineitemname",
            "store": "location",
            "units": "lineitemquantity",
            "price": "lineitemprice",
            "discount": "lineitemdiscount",
            **dict.fromkeys(("revenue", "gross", "list price", "stock"), NONE),
        },
        discount_as="total",
        order="name",
        cancelled="cancelledat",
    ),
    Till(
        "Square",
        ("item", "qty", "pricepointname", "netsales"),
        {
            "period": "date",
            "product": "sku",
            "name": "item",
            "store": "location",
            "units": "qty",
            "revenue": "netsales",
            **dict.fromkeys(("price", "stock"), NONE),
        },
        variation="pricepointname",
        not_products=("custom amount",),
    ),
)


def till_of(header: Sequence[str]) -> Till | None:
    keys = set(map(key, header))
    return next((till for till in _TILLS if keys.issuperset(till.signature)), None)
