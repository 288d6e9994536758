"""How figures look: a journal's sizes and fonts, and series that differ by more than colour."""

import colorsys
import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition

WIDE, NARROW = 7.0, 4.6  # inches
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555"]
_MORE_COLOURS = ["#882255", "#999933", "#332288", "#44AA99", "#8C510A", "#AA4499", "#117733"]
MARKERS = ["o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "h", "p"]
HATCHES = ["", "////", "....", "\\\\\\\\", "xxxx", "----", "++++"]
DASHES: list[Any] = ["-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2))]

_RC: dict[Any, Any] = {
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "figure.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "hatch.linewidth": 0.4,
    "legend.columnspacing": 1.0,
    "legend.frameon": False,
    "legend.handletextpad": 0.2,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.usetex": False,
}


def colour(number: int) -> str:
    """Another for each number. After the named ones, the hues go round by the golden angle."""
    named = COLOURS + _MORE_COLOURS
    if number < len(named):
        return named[number]
    return to_hex(colorsys.hsv_to_rgb(0.381966 * number % 1, 0.5 + 0.2 * (number % 3), 0.9 - 0.25 * (number % 2)))


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_RC):
        yield


@dataclass(frozen=True)
class Plot:
    """A Matplotlib figure with its caption."""

    name: str  # its files' name, without the suffix
    caption: str
    figure: Figure

    def render(self, *formats: str) -> tuple[list[bytes], bool]:
        """The figure in each format, and whether the font had all its letters."""
        files = []
        with styled(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for kind in formats:
                buffer = io.BytesIO()
                # Without a date, the same figure is the same file.
                metadata = {"CreationDate": None} if kind == "pdf" else None
                self.figure.savefig(buffer, format=kind, dpi=300, metadata=metadata, facecolor="white")
                self.figure.set_layout_engine("none")  # laying out is half the work, and is now done
                files.append(buffer.getvalue())
        return files, not any("missing from" in str(warning.message) for warning in caught)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Notebooks show a plot through this."""
        return self.render("png")[0][0], {"width": round(110 * self.figure.get_figwidth())}


def wrapped(text: str, width: int) -> str:
    """Break at spaces; a longer word at its dots and signs; and only a far longer one anywhere."""
    pieces = [
        piece
        for word in text.split()
        for piece in ([f" {word}"] if len(word) <= width + 2 else re.split("(?<=[.=_/,])", f" {word}"))
    ]
    lines = [""]
    for piece in pieces:
        if lines[-1] and len(lines[-1] + piece) > width + 1:
            lines.append("")
        lines[-1] += piece
    cut = [part for line in lines for part in textwrap.wrap(line.strip(), width + 4)]
    # The end of a label holds its warnings, so the middle gives way.
    return "\n".join(cut if len(cut) <= 6 else [*cut[:3], "…", *cut[-2:]])


def canvas(
    conditions: Sequence[Condition], about: str, width: float, height: float, count: int = 1, columns: int = 1
) -> tuple[Figure, list[Axes]]:
    """A figure whose title says which data it shows, so that the warning travels with the picture."""
    figure = Figure(figsize=(width, height), layout="constrained")
    first = conditions[0]
    lead = f"{words.SIMULATED}: " if first.simulated else ""
    text = f"{lead}{first.title}{about}"
    figure.suptitle(wrapped(text, int(13 * width)), fontweight="bold" if first.simulated else "normal")
    rows = -(-count // columns)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
