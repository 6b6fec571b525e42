"""Fencing in code that uses the global random generators."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

import numpy as np

MAX_SEED = 2**32 - 1
"""The most that NumPy's global generator takes."""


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
