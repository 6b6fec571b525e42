"""Reading files within limits, and writing files whole or not at all."""

import os
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import BinaryIO

from pricing_env.errors import InputError

PathLike = str | os.PathLike[str]

# A read allocates all the bytes that it asks for, so a pipe, whose size is unknown, is read in pieces.
_READ_AT_ONCE = 1 << 16
_MOST_LINKS = 40  # symbolic links to follow, as in Linux
_OWNER_ONLY, _ANYONE = 0o600, 0o666  # before the umask

_waiting: ContextVar[dict[Path, Path | None] | None] = ContextVar("_waiting", default=None)
"""Inside `together`: the draft that will replace each file, or None for a file that will be removed."""


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return a file's content, or raise `InputError` as soon as it proves to be over `limit` bytes."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            parts, total = [], 0
            while size <= limit and total <= limit and (part := file.read(max(size - total, _READ_AT_ONCE))):
                parts.append(part)
                total += len(part)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if max(size, total) > limit:
        raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB for this kind of file.")
    return b"".join(parts)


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


def _descriptor(path: Path) -> int | None:
    """Return the file descriptor that a path such as /dev/stdout or /dev/fd/3 stands for, if any."""
    for _ in range(_MOST_LINKS):
        path = path.absolute()
        if path.name.isdigit() and path.parent.resolve() in (Path("/dev/fd").resolve(), Path("/dev/fd")):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _is_stream(path: Path) -> bool:
    return _descriptor(path) is not None or path.is_char_device() or path.is_fifo()


def _open_stream(path: Path) -> BinaryIO:
    """Open a device or pipe for writing.

    A descriptor that is already open is reused. Opening its path anew would empty a log that the shell is
    appending to.
    """
    descriptor = _descriptor(path)
    sys.stdout.flush()
    return open(path, "wb") if descriptor is None else open(descriptor, "wb", closefd=False)


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` in one step, so that an interruption leaves the old or the new."""
    try:
        with _open_stream(Path(path)) if _is_stream(Path(path)) else _draft_of(Path(path).resolve()) as file:
            yield file
    except OSError as error:
        raise _cannot_write(path, error) from None


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    """Word a failed write. Windows denies access to a file that another program has open."""
    may_be_open = isinstance(error, PermissionError) and os.path.isfile(path)
    hint = " If it is open in another program, such as Excel, close it there." if may_be_open else ""
    return InputError(f"Cannot write to {path}: {error.strerror}.{hint}")


@contextmanager
def _draft_of(target: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file beside `target`, with its owner and mode, and rename it to `target` at the end."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    old = target.stat() if target.exists() else None
    mode = _OWNER_ONLY if old else _ANYONE  # nobody may open the draft who could not open the old file
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            if old:
                with suppress(OSError, AttributeError):  # not every user or system can change an owner
                    os.chown(draft, -1, old.st_gid)
                    os.chown(draft, old.st_uid, -1)
                with suppress(PermissionError):  # not every file system has modes
                    draft.chmod(stat.S_IMODE(old.st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        if (waiting := _waiting.get()) is None:
            os.replace(draft, target)
        else:
            _discard(waiting.get(target))
            waiting[target] = draft
    except BaseException:
        _discard(draft)
        raise


def _discard(path: Path | None) -> None:
    if path:
        with suppress(OSError):
            path.unlink()


@contextmanager
def together(stale: Iterable[PathLike] = ()) -> Iterator[None]:
    """Hold back the files that the block writes, and then put all of them in place, or none.

    `stale` names files of an earlier run, which are removed in the same step unless the block writes them.
    """
    outer = _waiting.get()
    waiting = {} if outer is None else outer
    for path in filter(os.path.isfile, stale):
        waiting.setdefault(Path(path).parent.resolve() / Path(path).name, None)
    if outer is not None:
        yield
        return
    token = _waiting.set(waiting)
    try:
        yield
        _exchange(waiting)
    finally:
        _waiting.reset(token)
        for draft in waiting.values():
            _discard(draft)


def _exchange(drafts: dict[Path, Path | None]) -> None:
    """Move every old file aside, and then every draft into place. After any fault, put the old ones back.

    In that order, even a power cut cannot leave new files beside old ones.
    """
    mark = uuid.uuid4().hex[:8]
    aside = {target: target.with_name(f".{target.name}.{mark}.old") for target in drafts if target.is_file()}
    try:
        for target, old in aside.items():
            os.replace(target, old)
        for target, draft in drafts.items():
            if draft:
                os.replace(draft, target)
    except BaseException as error:
        for placed, draft in drafts.items():
            if draft and not draft.exists():
                _discard(placed)
        for name, old in aside.items():
            with suppress(OSError):
                os.replace(old, name)
        if isinstance(error, OSError):
            raise _cannot_write(target, error) from None
        raise
    for old in aside.values():
        _discard(old)


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write a file whole or not at all. Text is written as UTF-8."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def same_working_directory() -> Iterator[None]:
    """Go back to the working directory after a user's code, so that relative paths keep their meaning."""
    before = None
    with suppress(OSError):  # a long-lived worker's folder may have been deleted
        before = os.getcwd()
    try:
        yield
    finally:
        if before:
            with suppress(OSError):
                os.chdir(before)
