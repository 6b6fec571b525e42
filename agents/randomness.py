"""Fencing in code that uses the global random generators, and telling whether a policy draws at random."""

import inspect
import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import FunctionType, MethodType, ModuleType

import numpy as np

MAX_SEED = 2**32 - 1
"""The most that NumPy's global generator takes."""
_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
_GENERATOR_DEPTH = 3  # as from a function to an object that it uses, to a part of that, to its generator


@contextmanager
def global_generators(seed: int, *, torch_too: bool = False) -> Iterator[None]:
    """Seed Python's, NumPy's and (if it is loaded) torch's generators, and put them back after.

    `torch_too` loads torch first, for code that is about to import it and would find it unseeded.
    """
    torch = import_module("torch") if torch_too and find_spec("torch") else sys.modules.get("torch")
    python_state, numpy_state = random.getstate(), np.random.get_state()
    torch_state = torch.get_rng_state() if torch else None
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch:
        torch.default_generator.manual_seed(seed)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        if torch:
            torch.set_rng_state(torch_state)


def generator_states(policy: object) -> bytes:
    """Return the states of the global generators, and of any that the policy holds.

    If the result differs after a call to the policy, that call drew at random.
    """
    torch = sys.modules.get("torch")
    states: list[object] = [random.getstate(), np.random.get_state(), torch and torch.get_rng_state().numpy()]
    layer = [policy]
    for _ in range(_GENERATOR_DEPTH):
        layer = [part for item in layer for part in _parts_of(item)]
        states += [
            item for item in layer if isinstance(item, _GENERATORS) and type(item) is not random.SystemRandom
        ]
    return pickle.dumps(states)


def _parts_of(item: object) -> list[object]:
    """Return the objects that a function or an object refers to directly."""
    if isinstance(item, MethodType):
        return [item.__self__, item.__func__]
    if isinstance(item, partial):
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, FunctionType):
        with suppress(ValueError):  # a variable of its closure that has no value yet
            variables = inspect.getclosurevars(item)
            return [*variables.nonlocals.values(), *variables.globals.values(), *(item.__defaults__ or ())]
    return [] if isinstance(item, ModuleType | type) else list(getattr(item, "__dict__", {}).values())
