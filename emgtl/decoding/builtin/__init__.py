"""The decoders that come with emgtl. `emgtl population` rebuilds them."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from emgtl._utils.settings import UserPath

NAMES = ("myo",)


def resolve(name: Any) -> Any:
    """A built-in decoder's name becomes its path, unless a file of that name is here. Anything else stays as it is."""
    if isinstance(name, str | os.PathLike) and os.fspath(name) in NAMES and not Path(name).is_file():
        return Path(__file__).with_name(f"{os.fspath(name)}.emgtl")
    return name


DecoderPath = Annotated[UserPath, BeforeValidator(resolve)]
