"""The unit that a file states for its signal, and the factor between two voltages."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from emgtl.readers import names

_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "nV": 1e-9}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "u": "µV", "μ": "µV", "micro": "µV", "n": "nV", "nano": "nV"}
_VOLTAGE = rf"({'|'.join(_PREFIXES)})[ -]?(?:v|volts?)"
_IN_NAME = re.compile(rf"\s*[\[(]{_VOLTAGE}[\])]|[\s_,/]+(?=.[v]$|\w*volts?$){_VOLTAGE}$")


def _plain(text: str) -> str:
    """With one letter case, one sign for micro and one width of brackets."""
    return unicodedata.normalize("NFKC", text).casefold()


def voltage(text: str) -> str:
    """V, mV, µV or nV, however the text spells it. Empty if it is none of them."""
    found = re.fullmatch(_VOLTAGE, _plain(text).strip("[]() "))
    return _PREFIXES[found[1]] if found else ""


def voltage_in(name: str) -> str:
    """The voltage in a name such as EMG (mV), EMG,uV or emg_mV."""
    found = _IN_NAME.search(_plain(name))
    return _PREFIXES[found[1] or found[2] or ""] if found else voltage(names.unit_in(name))


def bare_name(name: str) -> str:
    """What stays the same when a channel is exported again in another unit or letter case."""
    return _IN_NAME.sub("", _plain(name))


def commonest(units: Iterable[str]) -> str:
    """The voltage that most are in, or the smaller of two that tie. Empty if there is none."""
    counts = Counter(unit for unit in units if unit)
    return max(counts, key=lambda unit: (counts[unit], -_VOLTS[unit]), default="")


def factor(unit: str, to: str) -> float:
    """What turns values in `unit` into values in `to`. It is 1 unless both are voltages."""
    return float(f"{_VOLTS[unit] / _VOLTS[to]:.0e}") if unit in _VOLTS and to in _VOLTS else 1.0
