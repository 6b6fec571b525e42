"""Self-contained HTML pages. Jinja escapes every piece of text."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from evaluation.output.terminal import Table
from evaluation.output.text import printable
from pricing_env.files import PathLike, write_file

if TYPE_CHECKING:
    from evaluation.report.style import Picture


class Image(NamedTuple):
    source: str
    description: str


class Section(NamedTuple):
    title: str
    parts: Sequence[str | Table] = ()
    images: Sequence[Image] = ()


def image(picture: "Picture", description: str) -> Image:
    return Image(
        "data:image/svg+xml;base64," + base64.b64encode(picture.encoded("svg")).decode(), description
    )


@cache
def _templates() -> Environment:
    loader = PackageLoader("evaluation.report")
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, finalize=_visible, trim_blocks=True
    )

    def script(names: Sequence[str]) -> Markup:
        """Return these files as one script."""
        return Markup("\n".join(loader.get_source(templates, name)[0] for name in names))

    def script_hash(names: Sequence[str]) -> Markup:
        """Return the hash by which a page's Content-Security-Policy lets this script run, and no other."""
        return Markup("sha256-" + base64.b64encode(hashlib.sha256(script(names).encode()).digest()).decode())

    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.globals.update(script=script, script_hash=script_hash)
    return templates


def _visible(value: object) -> object:
    """Spell out the control characters in any text that a template prints, except an image's data."""
    return printable(value) if type(value) is str and not value.startswith("data:") else value


def fragment(parts: Sequence[str | Table]) -> str:
    """Return the parts as HTML with no page around them, for a notebook."""
    return _templates().get_template("parts.html").render(parts=parts, colours={})


def save(
    path: PathLike, title: str, sections: Sequence[Section], colours: dict[str, str] | None = None
) -> None:
    """Write a page of sections. `colours` marks the table rows that start with an agent's name."""
    render("page.html", path, title=title, sections=sections, colours=colours or {})


def render(template: str, path: PathLike, **content: object) -> None:
    write_file(path, _templates().get_template(template).render(content))
