"""What the user's flags say, so that it need not be guessed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from evaluation.retail.reading.tidying.price import DISCOUNTS
from pricing_env.errors import InputError

MAX_CONTROLS = 20
_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "stock_at": ("start", "end"),
    "gaps": ("zero", "unknown"),
    "discount_as": ("included", *DISCOUNTS),
    "every": ("day", "week", "month"),
}


@dataclass(frozen=True)
class Answers:
    """The flags that bear on reading. `None` leaves a choice to be guessed, or asked about."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    """The heading that a flag gives for each role."""
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    controls: Sequence[str] = ()
    date_order: str | None = None
    stock_at: str | None = None
    gaps: str | None = None
    period_days: float | None = None
    discount_as: str | None = None
    every: str | None = None
    if_one_period: float | None = None
    """Lets a file have only one period, as in a review, and gives that period's days if the file does not."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
        if len(self.controls) > MAX_CONTROLS:
            raise InputError(f"Give at most {MAX_CONTROLS} control columns.")
        if self.period_days is not None and not 0 < self.period_days < 1000:
            raise InputError("--period-days must be above 0 and below 1,000.")

    @property
    def settings(self) -> dict[str, object]:
        """The answers that were given and are also fields of `Settings`, by name."""
        names = ("stock_at", "gaps", "period_days", "discount_as", "every")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
