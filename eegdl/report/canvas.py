"""Figures of one width, laid out in inches: matplotlib's layout engines would double the time."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from eegdl.report.text import printable, short

WIDTH = 7.0
INK, BLUE, ORANGE, GREY, RED = "#1d2733", "#0072b2", "#d55e00", "#8a939e", "#a4262c"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK, GREY)
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

_SVG_METADATA = ("Date", "Creator", "Format", "Type")
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "text.parse_math": False,
    # Text stays text, so it can be edited, and the viewer finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "eegdl",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titlesize": 8,
    # A fixed place spares measuring every tick label.
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Make and render figures in here; the caller's matplotlib settings return afterwards."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Sheet:
    """A figure whose places are inches from its top left corner, with warnings at its foot."""

    def __init__(self, height: float, stamps: Sequence[str]) -> None:
        lines = [line for text in stamps for line in textwrap.wrap(short(text, 260), 135)]
        self.height = height + 0.115 * len(lines) + 0.05
        self.figure = Figure((WIDTH, self.height))
        for i, line in enumerate(lines):
            self.text(0.05, height + 0.115 * (i + 0.5), line, color=RED, size=6.5, ha="left")

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        x, y = self._place(left, top + height)
        return self.figure.add_axes((x, y, width / WIDTH, height / self.height))

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        centred: dict[str, Any] = {"ha": "center", "va": "center"}
        self.figure.text(*self._place(x, y), printable(text), **(centred | style))

    def legend(self, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
        """List names with their line styles along the top, four to a row."""
        handles = [Line2D([], [], **style) for _, style in entries]
        # The space keeps a name that starts with an underscore from being dropped.
        names = [f" {short(name, 30)}" for name, _ in entries]
        self.figure.legend(handles, names, loc="upper center", ncols=4, borderaxespad=0.1)

    def svg(self) -> bytes:
        return self._render(format="svg", dpi=150, metadata=dict.fromkeys(_SVG_METADATA))

    def png(self, dpi: int) -> bytes:
        return self._render(format="png", dpi=dpi)

    def _render(self, **options: Any) -> bytes:
        content = io.BytesIO()
        self.figure.savefig(content, **options)
        return content.getvalue()

    def _place(self, x: float, y: float) -> tuple[float, float]:
        return x / WIDTH, 1 - y / self.height


@dataclass(frozen=True)
class Picture:
    """`name` is the stem of its file."""

    name: str
    caption: str
    sheet: Sheet


def turned(upright: bool) -> dict[str, Any]:
    """The style of x tick labels; anchored at their end, they line up in any viewer's font."""
    return (
        {"rotation": 90, "rotation_mode": "anchor", "ha": "right", "va": "center"}
        if upright
        else {}
    )


def room_for(labels: Sequence[str]) -> float:
    """The inches that the longest of some tick labels needs; wide scripts count double."""
    return 0.06 * max(sum(1 + (ord(sign) > 0x2E7F) for sign in label) for label in labels) + 0.1
