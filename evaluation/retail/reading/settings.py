"""Every choice that is made in reading a shop's sales, and the file that pins them."""

import os
import textwrap
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pricing_env.decoding import decode
from pricing_env.errors import InputError
from pricing_env.files import PathLike, check_format, read_bytes, write_file
from pricing_env.schema import explain

FORMAT = 1
_MAX_BYTES = 10_000_000
_COMMENT_WIDTH = 100

CONTROL, FLAG, KEY, UNUSED = "control: ", "flag: ", "key: ", "unused: "
"""Prefixes that turn a heading into a role, as in `control: leaflet`. A flag is a control that is 0 or 1."""
SERIES = ["product", "store", "size"]
"""The roles that together name a series: one size of one product in one store."""
PRICE_SOURCES = ("price", "revenue", "gross", "list price")
"""The roles that can give a price, the best first."""

DateForm: TypeAlias = Literal["dmy", "mdy", "ymd", "ddmmyy", "mmddyy", "yymmdd"]
PeriodForm: TypeAlias = DateForm | Literal["day of month", "numbers", "yyyyww", "steps"]
Repair: TypeAlias = Literal["stray dates", "lost periods", "incomplete periods", "stock", "stray rows"]


class _Choices(BaseModel):
    model_config = ConfigDict(
        extra="forbid", validate_assignment=True, use_attribute_docstrings=True, allow_inf_nan=False
    )

    def choose(self, **choices: object) -> None:
        """Set these fields. Their values are validated here, so they can be text from a flag or a guess."""
        for name, value in choices.items():
            setattr(self, name, value)


class FileSettings(_Choices):
    """How one file is read: either the sales, or a file that is joined to them."""

    path: str | None = None
    """The joined file, relative to the folder of these settings. --join overrides it."""
    encoding: str | None = None
    """The encoding of a text file that is not Unicode."""
    sheet: str | None = None
    headings: list[str] = []
    """Every heading that the file had, so that a change in its shape is noticed."""
    across: str | None = None
    """Periods run across the columns. This is what their cells hold, unless a heading says otherwise."""
    filled_down: list[str] = []
    """The columns whose blanks take the value above, as in a pivot table."""
    period_form: PeriodForm = "steps"
    """How periods are written. With steps, they are only in order, and are on no calendar."""
    release_form: DateForm | None = None
    """How release dates, or the end dates in a joined file, are written."""
    keys: list[str] = []
    """The roles by which rows are joined."""
    period_match: Literal["same", "from then on", "until then"] = "same"
    """Whether a joined figure is for its own date alone, holds from that date on, or holds up to it."""
    holds_for: Annotated[float, Field(ge=1)] | None = None
    """The most days for which a joined figure holds, such as 7 for a weekly figure beside daily sales."""
    columns: dict[str, str] = {}
    """The heading that fills each role."""
    decimal_marks: dict[str, Literal[".", ","]] = {}
    """The decimal mark of each column of numbers."""


class Settings(_Choices):
    """How the sales and their joined files are read. Each field's docstring is its comment in the file."""

    format: int = FORMAT
    export: str | None = None
    """The shop system or the earlier fit that wrote the sales, if its layout is a known one."""
    named: list[str] = []
    """The choices that were made by flags. They get no cautions."""
    date_spacing: Annotated[float, Field(gt=0)] | None = None
    """The days between the file's dates."""
    period_days: Annotated[float, Field(gt=0, lt=1000)] | None = None
    dated_by: Literal["start", "end"] = "start"
    """Whether a period is dated by its first day or its last. It matters if a joined file has other dates."""
    every: Literal["day", "week", "month"] | None = None
    """The period into which daily rows are summed."""
    week_starts: Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"] = "Mon"
    gaps: Literal["zero", "unknown"] = "unknown"
    """Whether a period with no row sold nothing, or is unknown."""
    discount_as: (
        Literal["included", "percent", "fraction", "multiplier", "per-unit", "total", "order"] | None
    ) = None
    stock_at: Literal["start", "end"] | None = None
    stock_rows: Literal["running", "separate"] = "running"
    """Whether the rows of one period show one running stock, or separate stocks that add up."""
    letter_case: Literal["ignored", "kept"] = "ignored"
    """With ignored, names that differ only by case count as the same name."""
    repeated_rows: Literal["summed", "once"] = "summed"
    """Whether identical rows are summed, or count once."""
    several_prices: Literal["averaged", "apart"] = "averaged"
    """Whether prices that run side by side are a price test, with an equal share of customers each."""
    skipped_repairs: list[Repair] = []
    """The checks that are to change nothing. They are "stray dates", "lost periods", "incomplete periods",
    "stock" and "stray rows"."""
    cautions: list[str] = []
    """Doubts about these choices. Every fit repeats them, so delete each once you have checked it."""
    sales: FileSettings = Field(default_factory=FileSettings)
    joins: list[FileSettings] = []

    @property
    def columns(self) -> dict[str, str]:
        """The heading that fills each role, from whichever file has it. The earliest file wins."""
        files = [*self.joins[::-1], self.sales]
        return self.sales.columns | {role: name for file in files for role, name in file.columns.items()}

    def drop(self, roles: Collection[str]) -> None:
        """Stop using the columns that have these roles, in every file."""
        for file in (self.sales, *self.joins):
            file.columns = {role: heading for role, heading in file.columns.items() if role not in roles}

    def save(self, path: Path) -> None:
        """Write the settings as TOML, with the paths of joined files relative to its folder."""
        parts = [
            "# How the sales were read. With --settings, fit reads new sales in the same way.\n",
            _toml(self),
        ]
        parts += ["\n[sales]\n", _toml(self.sales, "sales")]
        for join in self.joins:
            place = join.path and Path(os.path.relpath(join.path, path.parent.resolve())).as_posix()
            parts += ["\n[[joins]]\n", _toml(join.model_copy(update={"path": place}), "joins")]
        write_file(path, "".join(parts))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the settings from a file, or from the `settings.toml` in a folder."""
        path = Path(path, "settings.toml") if Path(path).is_dir() else Path(path)
        text, _ = decode(read_bytes(path, _MAX_BYTES), path)
        try:
            content = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{path} is not the settings.toml that fit --out writes: {error}.") from None
        check_format(content.get("format"), FORMAT, path)
        try:
            settings = cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{path}: {explain(error)}") from None
        for join in settings.joins:
            join.path = join.path and os.path.normpath(path.parent.resolve() / join.path)
        return settings


def _toml(choices: _Choices, section: str = "") -> str:
    """Return the choices as TOML, with each key under a comment that says what it means."""
    parts = []
    unneeded = {"sales", "joins"}  # each is a section of its own
    if section == "sales":
        unneeded |= {"keys", "period_match"}
    for name, value in choices.model_dump(exclude_none=True, exclude=unneeded).items():
        meaning = textwrap.wrap(type(choices).model_fields[name].description or "", _COMMENT_WIDTH)
        parts += [f"# {line}\n" for line in meaning]
        is_table = isinstance(value, dict)
        parts.append(
            f"[{section}.{name}]\n{tomli_w.dumps(value)}" if is_table else tomli_w.dumps({name: value})
        )
    return "".join(parts)
