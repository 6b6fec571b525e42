"""Letting an environment take all its arguments in one dict, as RLlib passes them."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar, cast

from pricing_env.errors import InputError, suggest

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def takes_config(constructor: Constructor) -> Constructor:
    """Wrap an environment's `__init__`, so that its only positional argument may be a dict of arguments.

    A dict may also be a problem's `to_dict()`. That is never empty, and has no key that names an argument.
    """
    names = list(inspect.signature(constructor).parameters)[1:]

    @functools.wraps(constructor)
    def construct(env: object, *args: object, **kwargs: object) -> None:
        config = args[0] if len(args) == 1 else None
        if not isinstance(config, Mapping) or (config and not any(name in config for name in names)):
            constructor(env, *args, **kwargs)
            return
        for key in config:
            if key not in names:
                raise InputError(f"The environment's config has no key {key!r}. {suggest(str(key), names)}")
        constructor(env, **config, **kwargs)

    return cast(Constructor, construct)
