"""Reading and writing scenario files, which are TOML. Reading one runs no code."""

import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from pricing_env.decoding import decode
from pricing_env.errors import InputError, suggest
from pricing_env.files import PathLike, check_format, read_bytes, write_file
from pricing_env.schema import spelling
from pricing_env.tasks import OPEN_TASKS, SCENARIO_TASKS, open_task_name, task_file

FORMAT = 1
MAX_BYTES = 5_000_000


def read(source: PathLike) -> dict[str, Any]:
    """Return the keys of a scenario file, or of the task of that name."""
    path = (task_file(source) if isinstance(source, str) else None) or Path(source)
    if not path.suffix and len(path.parts) == 1 and len(path.name) < 200 and not path.exists():
        if open_task_name(path.name):
            raise InputError(
                f"'{source}' is a family of demands, and not one problem. Give it to suite --learners, or "
                f"take one draw with Family.load('{source}').sample(seed)."
            )
        names = [*SCENARIO_TASKS, *OPEN_TASKS]
        raise InputError(f"'{source}' is neither a task nor a file. {suggest(str(source), names)}")
    text, _ = decode(read_bytes(path, MAX_BYTES), source)
    keys = _parse(re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0"), source)
    for key in [key for key in keys if spelling(key) == "format"]:
        check_format(keys.pop(key), FORMAT, source)
    if not any(spelling(key) == "name" for key in keys):
        keys["name"] = path.stem[:200]
    return keys


def _parse(text: str, source: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        fault = error
    # Text that passed through a word processor has curly quotes and no-break spaces.
    try:
        return tomllib.loads(text.translate(str.maketrans("“”‘’\xa0−", "\"\"'' -")))
    except (ValueError, RecursionError):
        raise InputError(f"{source} is not valid TOML: {fault}.") from None


def write(path: PathLike, keys: dict[str, Any]) -> None:
    write_file(path, tomli_w.dumps({"format": FORMAT, **keys}))
