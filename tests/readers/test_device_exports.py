"""Each layout of device_exports.py is read rightly, or refused with its cause and a key that mends it."""

import re

import numpy as np
import pytest
from device_exports import EXPORTS, write

from emgtl import read_recording
from emgtl.errors import EmgtlError


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_right_or_refused(tmp_path, name):
    export, path = EXPORTS[name], write(name, tmp_path)
    if export.asks:
        with pytest.raises(EmgtlError) as refusal:
            read_recording(path)
        assert re.search(export.asks, str(refusal.value).replace(str(path), ""))
    if export.signal is None:
        return
    file = read_recording(path, **export.keys or {})
    np.testing.assert_allclose(file.signal, export.signal)
    assert file.rate == (export.rate and pytest.approx(export.rate, rel=0.005))
    assert file.labels is None if export.labels is None else file.labels.tolist() == list(map(str, export.labels))
    assert [export.warns in warning for warning in file.warnings] == [True] if export.warns else not file.warnings
