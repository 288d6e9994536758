"""One offline page that shows a recording beside the decisions on it."""

from base64 import b64encode
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment, StrictUndefined

from emgtl.decoding.stream import REJECTED, Decision
from emgtl.errors import EmgtlError
from emgtl.readers.recording import SignalFile

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

MAX_VALUES = 20_000_000


def check_viewable(file: SignalFile) -> None:
    if file.signal.size > MAX_VALUES:
        raise EmgtlError(
            f"{file.path} has {file.signal.size:,} values; a page holds {MAX_VALUES:,}. View a part of it."
        )


def page(
    decoder: "Decoder", file: SignalFile, decisions: Sequence[Decision], true: Sequence[str] | None, summary: str
) -> str:
    centred = file.signal - np.median(file.signal, axis=0)
    # One scale for all channels, so that they can be compared; the largest spikes are cut off.
    reach = float(np.percentile(np.abs(centred), 99.9)) or 1.0
    levels = np.clip(np.round(centred.T * (127 / reach)), -127, 127).astype(np.int8)
    data = {
        "rate": decoder.rate,
        "size": decoder.window.size,
        "step": decoder.window.step,
        "channels": file.channels,
        "samples": len(file.signal),
        "signal": b64encode(levels.tobytes()).decode(),
        "classes": list(dict.fromkeys([*decoder.recipe.classes, *filter(None, true or ())])),
        "rejected": REJECTED,
        "predicted": [decision.label for decision in decisions],
        "confidence": [round(decision.confidence, 4) for decision in decisions],
        "true": true,
    }
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    template = environment.from_string(files(__package__).joinpath("viewer.html.jinja").read_text("utf-8"))
    return template.render(name=file.path.name, decoder=str(decoder), summary=summary, reach=f"{reach:.3g}", data=data)
