"""Reading files within limits, and writing files whole or not at all."""

import os
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pricing_env.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content, refused at once if it is over `limit` bytes."""
    try:
        with open(path, "rb") as file:
            data = None if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if data is None or len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB for this kind of file.")
    return data


def check_format(found: object, newest: int, source: object) -> None:
    """Refuse a stored file whose format number this release does not know."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{source} has no valid format number (found {found!r}).")
    if found > newest:
        raise InputError(
            f"{source} has format {found}, and this release reads up to {newest}. Upgrade markdown-pricing."
        )


def check_writable(path: PathLike, *, folder: bool = False, inputs: Sequence[PathLike] = ()) -> None:
    """Refuse an output that could not be written or would replace one of `inputs`, without creating it."""
    target = Path(path)
    try:
        if target.exists() and target.is_dir() != folder:
            raise InputError(f"Cannot write to {path}: it is {'a file' if folder else 'a folder'}.")
        if any(target.resolve() == Path(source).resolve() for source in inputs):
            raise InputError(f"Cannot write to {path}: that would replace an input. Choose another place.")
        if not folder and _is_stream(target):
            return
        homes = [target, *target.absolute().parents] if folder else target.absolute().parents
        with tempfile.TemporaryFile(dir=next(home for home in homes if home.exists())):
            pass
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another place.") from None


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, so an interruption leaves the old or the new."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if _is_stream(Path(path)):  # such as /dev/stdout, which must not be replaced
            with open(path, "wb") as stream:
                yield stream
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}.") from None


def write_file(path: PathLike, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
