"""What the four functions have in common."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext

from evaluation.output import terminal
from evaluation.retail.reading.formats.opening import Source


def several(sources: Source | Sequence[Source]) -> Sequence[Source]:
    return sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]


def warn(cautions: Iterable[str | Warning]) -> None:
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)  # at the line that called the public function


def progress_if(verbose: bool) -> AbstractContextManager[terminal.Report]:
    return terminal.progress() if verbose else nullcontext(lambda stage, done: None)
