"""The account of what was made of a file."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    columns: dict[str, str]
    rows_read: int
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    period_days: float | None = None
    last_day: int | None = None
    """The last period's date, as an ordinal, if the file has dates."""
    controls: dict[str, bool] = field(default_factory=dict)
    """Whether each is a flag."""
    cautions: list[str] = field(default_factory=list)
    """Reasons to doubt any fit to this file."""
    has_order_lines: bool = False
    """Whether rows are known to be single sales, so that many in a period are no surprise."""
