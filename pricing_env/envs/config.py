"""Letting an environment take all its arguments in one dict, as RLlib passes them."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar, cast

from pricing_env.errors import InputError, suggest

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def _is_a_problem(given: Mapping[object, object], arguments: list[str]) -> bool:
    keys = {str(key).lower() for key in given}
    return keys.isdisjoint(arguments) and not keys.isdisjoint(("horizon", "demand"))


def takes_config(constructor: Constructor) -> Constructor:
    """Wrap an environment's `__init__`, so that its only positional argument may be a dict of arguments.

    A dict may also be a problem's `to_dict()`. That has a horizon or a demand, and no key that names an
    argument.
    """
    names = list(inspect.signature(constructor).parameters)[1:]

    @functools.wraps(constructor)
    def construct(env: object, *args: object, **kwargs: object) -> None:
        config = args[0] if len(args) == 1 else None
        if not isinstance(config, Mapping) or _is_a_problem(config, names):
            constructor(env, *args, **kwargs)
            return
        for key in config:
            if key not in names:
                raise InputError(f"The environment's config has no key {key!r}. {suggest(str(key), names)}")
            if key in kwargs:
                raise InputError(f"{key} is given twice: in the environment's config, and as an argument.")
        constructor(env, **config, **kwargs)

    return cast(Constructor, construct)
