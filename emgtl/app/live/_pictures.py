"""The small picture of each take. It is made from the take's file, so it is there after a restart too."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from emgtl.app.live._saved import Session
from emgtl.app.live._tasks import TASKS
from emgtl.app.live.scope import amplitude_course
from emgtl.app.live.takes import HELD, read_take

_COLUMNS = 40


def pictures(root: Path, session: Session) -> dict[str, dict[str, Any] | None]:
    """By the takes' files. One that cannot be read has None."""
    if session.task == HELD:
        return {}
    found = {}
    for row in session.takes:
        path = root / row["file"]
        modified = path.stat().st_mtime_ns if path.exists() else 0
        found[row["file"]] = _picture(path, modified, session.task, int(row["channels"]), float(row["rate"]))
    return found


@lru_cache(maxsize=1000)
def _picture(path: Path, _modified: int, task: str, channels: int, rate: float) -> dict[str, Any] | None:
    if (take := read_take(path)) is None or len(take) < rate / 2 or take.shape[1] < channels:
        return None
    levels = amplitude_course(take[:, :channels], rate, _COLUMNS)
    shown = {"levels": (levels / (levels.max() or 1)).round(2).tolist(), "seconds": len(take) / rate}
    return shown | TASKS[task].marks(take, channels, rate)
