"""The account of what was made of a file."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    columns: dict[str, str]
    rows_read: int
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    period_days: float | None = None
    baselines: dict[str, float] = field(default_factory=dict)
    """Each control's level in forecasts: 0 for a flag, and otherwise its mean."""
