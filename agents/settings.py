"""The settings that follow an agent's or a learner's name, as in `file.py:learn:rate=0.01:net=wide`."""

import ast
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

from pydantic import TypeAdapter, ValidationError

from pricing_env.errors import InputError, suggest

Settings: TypeAlias = Mapping[str, object]

SETTING = r":[A-Za-z_][\w-]*="
"""The pattern with which a setting begins."""
_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf, "-inf": -math.inf}
_PLAIN_TYPES = (bool, int, float, str, list, tuple, dict)
_OPENERS, _CLOSERS, _QUOTES = "[({", "])}", "'\""
_KINDS = {int: "a whole number from 1", float: "a number", bool: "true or false", str: "text"}


def split_outside_values(text: str, separator: str) -> list[str]:
    """Split at a pattern, but not inside a value that is in brackets or quotes, such as `net=[64,64]`."""
    pattern = re.compile(separator)
    parts, start, depth, quote = [], 0, 0, ""
    for place, letter in enumerate(text):
        is_in_a_value = depth > 0 or text[:place].endswith("=")
        if quote:
            quote = "" if letter == quote else quote
        elif is_in_a_value and letter in _QUOTES:
            quote = letter
        elif is_in_a_value and letter in _OPENERS:
            depth += 1
        elif depth and letter in _CLOSERS:
            depth -= 1
        elif not depth and pattern.match(text, place):
            parts.append(text[start:place])
            start = place + 1
    if depth or quote:
        raise InputError(f"A bracket or a quote is left open in '{text}'.")
    return [*parts, text[start:]]


def split_settings(text: str) -> tuple[str, dict[str, object]]:
    """Return the name at the start of the text, and the settings that follow it."""
    name, *parts = split_outside_values(text, SETTING)
    settings = {}
    for part in parts:
        key, _, value = part.partition("=")
        key = key.replace("-", "_")
        if key in settings or not value:
            raise InputError(f"In '{text}', give the setting '{key}' once, and with a value.")
        settings[key] = value_of(value)
    return name, settings


def value_of(text: str) -> object:
    """Return the number, truth value, list or dict that the text spells, or else the text itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        if text[0] in _OPENERS:
            raise InputError(f"Write {text} as in Python, with any text inside it in quotes.") from None
        return text
    return value if isinstance(value, _PLAIN_TYPES) else text


def settings_of(maker: Callable[..., object], supplied: Collection[str]) -> dict[str, inspect.Parameter]:
    """Return the arguments that a user may set: all but the first, and those that the program supplies."""
    _, *parameters = inspect.signature(maker).parameters.values()
    return {each.name: each for each in parameters if each.name not in supplied}


def check_names(maker: Callable[..., object], settings: Settings, supplied: Collection[str]) -> None:
    """Refuse a setting that a user's function or class has no argument for."""
    parameters = inspect.signature(maker).parameters.values()
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return
    by_name = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    known = [each.name for each in parameters if each.kind in by_name and each.name not in supplied]
    for key in settings:
        if key not in known:
            hint = suggest(key, known) if known else "It takes none."
            raise InputError(f"It has no setting '{key}'. {hint}")


def converted(name: str, settings: Settings, known: Mapping[str, inspect.Parameter]) -> dict[str, object]:
    """Return a built-in's settings in the types of its arguments, or refuse them. Integers are counts."""
    found = {}
    for key, value in settings.items():
        if not known:
            raise InputError(f"'{name}' has no settings.")
        if key not in known:
            forms = " or ".join(f"{name}:{each}=VALUE" for each in known)
            raise InputError(f"'{name}' has no setting '{key}'. Write {forms}.")
        annotation = known[key].annotation
        try:
            found[key] = checked = TypeAdapter(annotation).validate_python(value)
            is_valid = isinstance(value, bool) == isinstance(checked, bool) and _is_in_range(checked)
        except ValidationError:
            is_valid = False
        if not is_valid:
            kinds = (words for kind, words in _KINDS.items() if annotation in (kind, kind | None))
            raise InputError(f"In '{name}', {key} takes {next(kinds, annotation)}; found {value!r}.")
    return found


def _is_in_range(value: object) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return type(value) is not int or value >= 1
