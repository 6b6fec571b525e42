"""What every table of a scenario shares: number types, key spelling and readable errors."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from pricing_env.errors import suggest

LARGEST = 10**15
"""The limit on any number in a scenario. Doubles hold every integer up to about nine times this."""


def _plain_number(value: object) -> object:
    if isinstance(value, bool | str):
        raise ValueError(f"must be a number, not {value!r}.")
    if isinstance(value, float) and not abs(value) <= LARGEST:
        raise ValueError(f"must be a finite number no larger than {LARGEST:.0e}, not {value}.")
    return value


Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(_plain_number)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST), BeforeValidator(_plain_number)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), BeforeValidator(_plain_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_plain_number)]
Whole = Annotated[int, BeforeValidator(_plain_number)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


def spelling(word: object) -> str:
    """Return a key or kind as the format spells it: `Negative Binomial` becomes `negative_binomial`."""
    return "_".join(str(word).lower().replace("-", " ").split())


class ScenarioTable(BaseModel):
    """An immutable table of a scenario."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        clean, known = {}, cls.model_fields
        for written, value in data.items():
            key = spelling(written)
            if key not in known:
                raise ValueError(f"unknown key {written!r}. {suggest(key, known)}")
            if key in clean:
                raise ValueError(f"the key '{key}' is given twice.")
            clean[key] = spelling(value) if key == "kind" else value
        return clean

    # Tables cache arrays beside their keys. The methods below stop Pydantic from comparing, copying and
    # pickling those too.

    def _keys(self) -> dict[str, object]:
        return {key: getattr(self, key) for key in type(self).model_fields}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ScenarioTable) and type(other) is type(self) and self._keys() == other._keys()
        )

    def __hash__(self) -> int:
        return hash(tuple(self._keys().values()))

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"__dict__": self._keys()}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return type(self)(**self._keys() | dict(update or {}))


def of_kind(kinds: Mapping[str, type[ScenarioTable]], data: object) -> ScenarioTable:
    """Return the table that `data` describes, as an instance of the class that its `kind` names."""
    if not isinstance(data, Mapping):
        raise ValueError(f"must be a table with a kind: {', '.join(kinds)}.")
    kind = next((spelling(value) for key, value in data.items() if spelling(key) == "kind"), None)
    if kind is None:
        known = dict.fromkeys(key for table in kinds.values() for key in table.model_fields)
        for key in data:
            if spelling(key) not in known:
                raise ValueError(f"unknown key {key!r}. {suggest(spelling(key), known)}")
        raise ValueError(f"'kind' is missing. Choose from: {', '.join(kinds)}.")
    if kind not in kinds:
        raise ValueError(f"unknown kind {kind!r}. {suggest(kind, kinds)}")
    return kinds[kind].model_validate(data)


def explain(error: ValidationError) -> str:
    """Return the first fault in a scenario as one line, which starts with the key at fault."""
    fault = error.errors()[0]
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    if fault["type"] == "missing":
        return f"'{where[1:]}' is missing."
    if fault["type"] == "value_error":
        text = str(fault["ctx"]["error"])
    else:
        wanted = fault["msg"].replace("Input should", "must").replace("a valid tuple", "a list")
        wanted = re.sub(r"a valid dictionary.*", "a table", wanted)
        text = f"{wanted}; found {str(fault['input'])[:60]}."
    return f"{where[1:]}: {text}" if where else text
