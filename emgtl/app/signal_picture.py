"""A picture of a file's columns, with what each was taken for."""

import io
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from emgtl.analysis.figures.style import COLOURS, styled
from emgtl.datasets.runs import Run
from emgtl.readers.table import Column

PICTURE_MARK = "emgtl inspect"
_MOST_TRACES, _MOST_RUNS = 40, 400
_POINTS, _CLOSE = 2000, 200  # drawn of the whole signal, and samples in the close view


class Trace(NamedTuple):
    column: Column
    taken: str
    is_emg: bool
    rate: float | None = None  # its own, where that is not the EMG's


def _thinned(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest of each stretch, so that no spike is lost."""
    size = len(values) // _POINTS
    if size < 2:
        return np.arange(len(values)), values
    starts = np.arange(0, len(values), size)
    return np.repeat(starts, 2), np.column_stack([f.reduceat(values, starts) for f in (np.fmin, np.fmax)]).ravel()


def _scaled(values: np.ndarray) -> np.ndarray:
    """To the height of one row."""
    finite = values[np.isfinite(values)]
    if not len(finite) or finite.min() == finite.max():
        return values * 0
    return np.asarray(0.8 * ((values - finite.min()) / np.ptp(finite) - 0.5))


def _shortened(name: str) -> str:
    """Long names mostly differ at their ends."""
    return name if len(name) <= 40 else f"{name[:16]}…{name[-23:]}"


def draw_signals(title: str, traces: Sequence[Trace], rate: float | None, runs: Sequence[Run]) -> bytes:
    """A PNG with a row for each column of numbers: the whole of it, and a close view of its middle."""
    numeric = [trace for trace in traces if np.isfinite(trace.column.values).any()]
    kept = sorted(numeric, key=lambda trace: not trace.is_emg)[:_MOST_TRACES]
    shown = sorted(kept, key=lambda trace: trace.column.index)
    more = f" ({len(shown)} of {len(numeric)} columns)" if len(shown) < len(numeric) else ""
    with styled(), warnings.catch_warnings(action="ignore"):  # the font may lack a name's letters
        figure = Figure(figsize=(11, 1.5 + 0.36 * len(shown)), layout="constrained")
        whole, close = figure.subplots(1, 2, width_ratios=(3, 1), sharey=True)
        for row, (column, _, is_emg, own_rate) in enumerate(shown):
            style = {"color": COLOURS[0] if is_emg else "#777777", "linewidth": 0.6}
            places, values = _thinned(column.values)
            whole.plot(places / ((own_rate or rate) if rate else 1), row - _scaled(values), **style)
            middle = np.flatnonzero(np.isfinite(column.values))[-1] // 2
            close.plot(row - _scaled(column.values[max(0, middle - _CLOSE // 2) :][:_CLOSE]), **style)
        names = [_shortened(f"{t.column.index}  {t.column.name}") for t in shown]
        ranges = [f"{t.column.profile.low:.4g} to {t.column.profile.high:.4g}" for t in shown]
        whole.set_yticks(
            range(len(shown)),
            [f"{name}\n{t.taken}, {span}" for name, t, span in zip(names, shown, ranges, strict=True)],
        )
        colours = {
            label: COLOURS[1:][at % (len(COLOURS) - 1)]
            for at, label in enumerate(dict.fromkeys(run.label for run in runs))
        }
        spans = {
            run.label: whole.axvspan(
                run.start / (rate or 1), run.stop / (rate or 1), color=colours[run.label], alpha=0.15, lw=0
            )
            for run in runs[:_MOST_RUNS]
            if run.label
        }
        if 0 < len(spans) <= 24:
            figure.legend(
                spans.values(), [label[:20] for label in spans], loc="outside lower center", ncols=8, title="Labels"
            )
        whole.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Time (s)" if rate else "Sample", title="The whole recording")
        whole.margins(x=0)
        close.set(xlabel="Sample", title=f"{_CLOSE} samples from the middle")
        blue = "EMG is blue" if any(trace.is_emg for trace in shown) else "Nothing is taken for EMG yet"
        figure.suptitle(f"{title}{more}. {blue}; each row has its own scale.")
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110, metadata={"Software": PICTURE_MARK})
    return picture.getvalue()
