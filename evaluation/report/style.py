"""The look that all pictures share, and their files."""

import io
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import get_registered_canvas_class
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from evaluation.output.text import printable

# Okabe and Ito's colours, then Paul Tol's muted ones: both sets are safe for colour-blind readers.
_OWN = {"bellman": "#0072B2", "cec": "#D55E00", "olfc": "#009E73", "fixed": "#E69F00", "ppo": "#CC79A7"}
_SPARE = ("#332288", "#56B4E9", "#882255", "#999933", "#44AA99", "#000000", "#AA4499", "#117733")
GREY = "#555555"
MARKERS = "osD^vP*X<>"  # so that series can be told apart in print
PANEL = (4.2, 3.0)  # in inches
_DPI = 140
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}  # so that the same run gives the same file

_SETTINGS: Any = {
    "text.parse_math": False,  # a name with dollar signs stays text
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Matplotlib's default
    "svg.hashsalt": "markdown-pricing",
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # searching for a free place would take a sixth of the time to draw
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}


def colours(names: Iterable[str]) -> dict[str, str]:
    """Return a colour for each name. The main built-in agents have the same one everywhere."""
    names = list(names)
    free = itertools.cycle([*_SPARE, *(colour for name, colour in _OWN.items() if name not in names)])
    return {name: _OWN.get(name) or next(free) for name in names}


def shades(count: int) -> list[str]:
    """Return colours from dark to light, for an ordered series such as periods."""
    return [to_hex(matplotlib.colormaps["viridis"](0.85 * i / max(count - 1, 1))) for i in range(count)]


def label(name: str) -> str:
    """Return a name as printable text that is short enough for a picture."""
    text = printable(name)
    return text if len(text) <= 32 else f"{text[:12]}…{text[-19:]}"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Picture(Figure):
    """A figure that needs no pyplot, and still shows in a notebook."""

    @classmethod
    def panels(
        cls, count: int = 1, columns: int = 3, size: tuple[float, float] = PANEL
    ) -> tuple["Picture", list[Axes]]:
        columns = min(columns, count)
        rows = math.ceil(count / columns)
        picture = cls(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        return picture, [picture.add_subplot(rows, columns, i + 1) for i in range(count)]

    def encoded(self, kind: str) -> bytes:
        """Return the picture as the bytes of a `png`, `svg` or `pdf` file."""
        # `savefig` would draw everything twice, the first time only to find the layout. A canvas draws once.
        buffer = io.BytesIO()
        own_canvas, own_dpi = self.canvas, self.dpi
        try:
            self.dpi = _DPI
            write = getattr(get_registered_canvas_class(kind)(self), f"print_{kind}")
            with styled():
                write(buffer, metadata=_UNDATED.get(kind))
        finally:
            self.set_canvas(own_canvas)
            self.dpi = own_dpi
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png")


def plain_numbers(*axes: Any) -> None:
    """Give the axes few ticks, with thousands separators."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(x, 14):z,.10g}"))


def whole_numbers(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))


def legend(axes: Axes, handles: dict[str, Any], **options: Any) -> None:
    axes.legend(list(handles.values()), [label(name) for name in handles], **options)


def draw(drawings: Sequence[Callable[[Axes], None]]) -> Picture:
    """Return a picture with one panel for each drawing function."""
    with styled():
        picture, axes = Picture.panels(len(drawings), 2 if len(drawings) == 4 else 3)
        for panel, drawing in zip(axes, drawings):
            drawing(panel)
    return picture
