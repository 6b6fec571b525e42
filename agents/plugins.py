"""Users' own agents and learners, from a file or a module, in a form that can travel to another machine."""

import ast
import hashlib
import importlib
import inspect
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Self, cast

from agents.protocol import AnyAgent
from agents.rl.agent import load_policy
from agents.settings import Settings, check_names
from agents.trained.locations import names_policy, policy_file, statistics_files
from pricing_env.errors import InputError, suggest
from pricing_env.files import read_bytes, write_file
from pricing_env.problem import Problem

MAX_BYTES = 200_000_000
_OURS = ("agents", "evaluation", "pricing_env")


@dataclass(frozen=True)
class Plugin:
    """A user's agent or learner.

    `entry` is a file under `root`, or a module's name. `files` holds it and its local imports.
    """

    root: Path
    entry: str
    attribute: str
    files: dict[str, bytes]
    run: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)
    """Tells one command from the next, between which the files that its modules read may change."""

    @classmethod
    def find(cls, text: str) -> Self:
        """Find the files for `file.py:Name`, `module:name` or a saved policy, without running any of them."""
        if names_policy(text):
            path = policy_file(text).absolute()
            paths = [path, *(file.path for file in statistics_files(path))]
            files = {each.relative_to(path.parent).as_posix(): read_bytes(each, MAX_BYTES) for each in paths}
            return cls(path.parent, path.name, "", files)
        source, _, attribute = text.rpartition(":")
        if not source or not attribute.isidentifier():
            raise InputError(f"Name the agent in '{text}' as file.py:Name or module:name.")
        if source.endswith(".py"):
            path = Path(source).absolute()
            files = _with_imports(path.parent, [path])
            if not re.search(rf"\b{attribute}\b|import \*|globals\(|__getattr__".encode(), files[path.name]):
                defined = re.findall(r"^(?:class|def) (\w+)", files[path.name].decode(errors="replace"), re.M)
                raise InputError(f"{source} has no '{attribute}'. {suggest(attribute, defined)}")
            return cls(path.parent, path.name, attribute, files)
        top = source.partition(".")[0]
        spec = (
            (PathFinder.find_spec(top, [str(Path.cwd())]) or find_spec(top)) if top.isidentifier() else None
        )
        if spec is None:
            raise InputError(f"There is no module '{top}' for '{text}'. For a file, write {top}.py.")
        root = Path(next(iter(spec.submodule_search_locations or [spec.origin or "."]))).parent
        files = _with_imports(root, _module_files(root, source), None if root == Path.cwd() else top)
        return cls(root, source, attribute, files)

    @property
    def digest(self) -> str:
        content = [(name, hashlib.sha256(data).hexdigest()) for name, data in sorted(self.files.items())]
        return hashlib.sha256(repr(content).encode()).hexdigest()

    @property
    def uses_torch(self) -> bool:
        imports = re.compile(rb"^\s*(import|from)\s.*\b(torch|stable_baselines3)\b", re.MULTILINE)
        return any(imports.search(data) for name, data in self.files.items() if name.endswith(".py"))

    def renewed(self) -> Self:
        """Return the same plug-in as if for another command, so that all of its files are imported again."""
        return type(self)(self.root, self.entry, self.attribute, self.files)

    def load(self) -> object:
        """Run the user's code, and return what `attribute` names in it."""
        module = self._import(self._home())
        if not hasattr(module, self.attribute):
            names = [name for name, item in vars(module).items() if callable(item) and name[0] != "_"]
            raise InputError(f"{self.entry} has no '{self.attribute}'. {suggest(self.attribute, names)}")
        return getattr(module, self.attribute)

    def build(self, problem: Problem, seed: int, settings: Settings, **offers: object) -> AnyAgent:
        if not self.attribute:
            return load_policy(self._home() / self.entry, problem)
        return _agent_from(self.load(), problem, seed, settings, offers)

    def _home(self) -> Path:
        """Return the files' own folder if they are there unchanged, and otherwise a copy of them."""
        if all(
            (self.root / n).is_file() and (self.root / n).read_bytes() == d for n, d in self.files.items()
        ):
            return self.root
        copy = Path(_scratch().name) / self.digest
        for name, data in self.files.items():
            write_file(copy / name, data)
        return copy

    def _import(self, root: Path) -> ModuleType:
        """Import the entry afresh, since a long-lived worker may hold older files or data."""
        for name in self.files:
            parts = Path(name).with_suffix("").parts
            for depth in range(len(parts)):
                module = ".".join(parts[: depth + 1])
                if name != self.entry and _imported.setdefault(module, self.run) != self.run:
                    sys.modules.pop(module, None)
                    _imported[module] = self.run
        # The user's folder goes last, so that it shadows no library, and replaces an older copy.
        sys.path[:] = [entry for entry in sys.path if entry not in _added]
        if str(root) not in sys.path:
            _added.add(str(root))
            sys.path.append(str(root))
        importlib.invalidate_caches()
        writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # it goes stale within a second
        try:
            if not self.entry.endswith(".py"):
                return importlib.import_module(self.entry)
            spec = spec_from_file_location(f"_agent_{self.digest[:16]}", root / self.entry)
            assert spec is not None
            fresh = sys.modules[spec.name] = module_from_spec(spec)
            exec(compile(self.files[self.entry], root / self.entry, "exec"), vars(fresh))
            return fresh
        finally:
            sys.dont_write_bytecode = writing


@dataclass(frozen=True)
class InMemory:
    """A user's agent, learner or task that Python handed over. It stands wherever a `Plugin` can."""

    item: object = field(compare=False)
    digest: str = field(default_factory=lambda: uuid.uuid4().hex)
    """No two have the same, since an object in memory cannot be recognised in a later run."""

    @property
    def uses_torch(self) -> bool:
        return "torch" in sys.modules

    def renewed(self) -> Self:
        return self

    def load(self) -> object:
        return self.item

    def build(self, problem: Problem, seed: int, settings: Settings, **offers: object) -> AnyAgent:
        return _agent_from(self.item, problem, seed, settings, offers)


def _agent_from(
    item: object, problem: Problem, seed: int, settings: Settings, offers: dict[str, object]
) -> AnyAgent:
    """Return the agent that a user's object is, or that it makes.

    Every setting must have an argument of its name. An offer is passed on only if it has one.
    """
    is_agent = not isinstance(item, type) and (hasattr(item, "price") or hasattr(item, "predict"))
    if is_agent or not callable(item):
        if settings:
            raise InputError("it is an agent already. Only a class or a function takes settings.")
        return cast(AnyAgent, item)
    check_names(item, settings, ("state", "problem"))
    parameters = inspect.signature(item).parameters
    if next(iter(parameters), None) == "state":
        wanted = {name: value for name, value in offers.items() if name in parameters} | dict(settings)
        return partial(item, **wanted) if wanted else item
    agent = _made_by(item, problem, {"seed": seed, **offers}, settings)
    if agent is None or isinstance(agent, int | float):
        raise InputError(
            f"called with the problem, it gave {agent!r} and not an agent. If it is a function of the "
            "state, name its argument 'state'."
        )
    return agent


def _made_by(
    maker: Callable[..., AnyAgent], problem: Problem, offers: dict[str, object], settings: Settings
) -> AnyAgent:
    """Call the maker with its settings, the offers that it has arguments for, and the problem if wanted."""
    parameters = dict(inspect.signature(maker).parameters)
    given = {name: value for name, value in {**offers, **settings}.items() if parameters.pop(name, None)}
    others = {name: value for name, value in settings.items() if name not in given}  # for its **keywords
    first = next(iter(parameters.values()), None)
    needs_problem = first and first.kind is not first.VAR_KEYWORD and first.default is first.empty
    if first and first.kind is first.VAR_POSITIONAL:
        return maker(problem, **given, **others)
    if first and (needs_problem or first.name == "problem"):
        given[first.name] = problem
    call = inspect.signature(maker).bind_partial()
    call.arguments.update(given)
    return maker(*call.args, **call.kwargs, **others)


_imported: dict[str, str] = {}
_added: set[str] = set()


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="markdown-pricing-")


def _module_files(root: Path, module: str) -> list[Path]:
    """Return the files under `root` that importing `module` would run."""
    parts = [part for part in module.split(".") if part]
    if not parts or (parts[0] in _OURS and root == Path(__file__).parents[1]):
        return []
    stems = [root.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    return [
        path for stem in stems for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()
    ]


def _with_imports(root: Path, pending: list[Path], only: str | None = None) -> dict[str, bytes]:
    """Read these files and all that they import from under `root`, or only from the package `only`."""
    files: dict[str, bytes] = {}
    while pending:
        path = pending.pop()
        relative = path.relative_to(root)
        if relative.as_posix() in files or (only and relative.parts[0].removesuffix(".py") != only):
            continue
        source = files[relative.as_posix()] = read_bytes(path, MAX_BYTES)
        try:
            tree = ast.parse(source, str(path))
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path} is not valid Python: {error}.") from None
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = []
                if isinstance(node, ast.ImportFrom):
                    prefix = [*(relative.parts[: -node.level] if node.level else ()), node.module or ""]
                for alias in node.names:
                    pending += _module_files(root, ".".join([*prefix, alias.name]))
    return files
