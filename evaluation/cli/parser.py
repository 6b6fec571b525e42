"""What all commands share: parsing, exit codes and one-line errors. It is quick to import."""

import argparse
import os
import signal
import sys
import tomllib
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from evaluation.output.text import printable, shell_word

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Parser(argparse.ArgumentParser):
    """A command's parser, with a method to add each group of flags that commands share."""

    def __init__(self, name: str, description: str | None) -> None:
        super().__init__(
            prog=f"markdown-pricing {name}",
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would break when a flag is added
        )

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {printable(message)}. See --help.\n")

    def add_scenario(self, default: str = "paper") -> None:
        self.add_argument(
            "--scenario", default=default, metavar="NAME|FILE", help=f"a task or a TOML file ({default})"
        )

    def add_agents(self, default: str) -> None:
        self.add_argument(
            "--agents",
            default=default,
            metavar="A,B",
            help=f"built-in names, file.py:Name, module:name, or a saved policy ({default})",
        )
        self.list_built_in("agents")

    def list_built_in(self, kind: str) -> None:
        """End the help with the built-in `agents` or `learners`."""
        if _name_clash() or not (origin := _agents_origin()):
            return
        entries = tomllib.loads(origin.with_name("built_in.toml").read_text("utf-8"))[kind]
        lines = "".join(f"  {name:<16}{entry['help']}\n" for name, entry in entries.items())
        earlier = (
            self.epilog
            or "Settings follow a name, as in olfc:samples=100 or file.py:Name:rate=0.01:net=wide.\n"
        )
        self.epilog = f"{earlier}\nbuilt-in {kind} (what each is; its settings):\n{lines}"

    def add_episodes(self, default: int) -> None:
        self.add_argument(
            "--episodes",
            type=int,
            default=default,
            metavar="N",
            help=f"how many seasons to score each agent on ({default})",
        )
        self.add_seed()

    def add_objective(self) -> None:
        self.add_argument(
            "--objective",
            default="mean",
            metavar="NAME",
            help="mean; cvar:0.05 for the mean of the worst 5%% of seasons; or target:X for the chance of a "
            "profit of at least X (mean)",
        )

    def add_seed(self) -> None:
        self.add_argument(
            "--seed", type=int, default=0, metavar="N", help="the same seed gives the same figures (0)"
        )

    def add_workers(self) -> None:
        self.add_argument(
            "--workers", type=int, metavar="N", help="how many processes to use (one for each core)"
        )

    def add_scheduler(self) -> None:
        self.add_workers()
        self.add_argument("--scheduler", metavar="ADDRESS", help="run on this trusted Dask cluster instead")

    def add_resuming(self) -> None:
        self.add_scheduler()
        self.add_argument("--fresh", action="store_true", help="recompute what an earlier run has saved")

    def add_price_list(self) -> None:
        self.add_argument("prices", metavar="PRICES_DIR", help="the folder that recommend wrote")
        self.add_argument(
            "--decisions",
            metavar="FILE",
            help="the decisions that were saved from the price page (decisions.csv in that folder)",
        )

    def add_reading(self, columns: dict[str, str]) -> None:
        group = self.add_argument_group(
            "how to read the file, if its headings and contents leave that unclear"
        )
        for name, meaning in columns.items():
            group.add_argument(f"--{name}", metavar="COL", help=meaning)
        group.add_argument("--sheet", metavar="NAME", help="the sheet to read, if the file is a workbook")
        group.add_argument("--encoding", metavar="NAME", help="the file's encoding, such as cp1252")
        group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")

    def run(self, job: Callable[[argparse.Namespace], int], argv: Sequence[str] | None) -> int:
        """Parse the arguments, do the job, and return the exit code.

        An error that the user can put right is printed as one line, with no traceback.
        """
        arguments = self.parse_intermixed_args(argv)
        signals = _Interruption()
        before = {number: signal.signal(number, signals) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            return self._reporting(job, arguments, sys.argv[1:] if argv is None else argv)
        except BaseException as error:
            # A library that is interrupted as it loads or draws may raise an error of its own instead.
            if not (signals.has_come or isinstance(error, KeyboardInterrupt)):
                raise
            print("Interrupted.", file=sys.stderr)
            return INTERRUPTED
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _reporting(
        self, job: Callable[[argparse.Namespace], int], arguments: argparse.Namespace, argv: Sequence[str]
    ) -> int:
        if clash := _name_clash():
            return _refuse(clash)
        from pricing_env.errors import FlagsNeededError, InputError

        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            return job(arguments)
        except FlagsNeededError as error:
            given = " ".join(map(shell_word, argv))
            status = _refuse(str(error))
            command = printable(f"{self.prog} {given} {error.flags}")
            print(f"Check these choices, and run:\n  {command}", file=sys.stderr)
            return status
        except InputError as error:
            return _refuse(str(error))
        except BrokenPipeError:  # as in `... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED


class _Interruption:
    """A signal handler that raises `KeyboardInterrupt`, and remembers that it did."""

    has_come = False

    def __call__(self, *_: object) -> None:
        self.has_come = True
        raise KeyboardInterrupt


def _refuse(message: str) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return BAD_INPUT


def _agents_origin() -> Path | None:
    """Return the file that `import agents` would run, without running it."""
    spec = find_spec("agents")
    return Path(spec.origin) if spec and spec.origin else None


def _name_clash() -> str | None:
    """Return an error message if `import agents` would find something other than this project's package."""
    origin = _agents_origin()
    if origin and b"agents.bellman" in origin.read_bytes():
        return None
    return (
        f"the name 'agents' leads to {origin}, which is not markdown-pricing's package. If that file is "
        "yours, rename it. If openai-agents is installed, it uses the same name: give markdown-pricing its "
        "own virtual environment."
    )
