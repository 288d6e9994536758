"""An exported decoder works in whichever ONNX Runtime is installed; `make lowest` brings the oldest."""

from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import emgtl
from emgtl.export._onnx import to_onnx

pytestmark = pytest.mark.end_to_end  # ONNX Runtime is slow to start, and crashes under Wine

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("model", ["covnet", "cnn"])
def test_the_file_suits_onnx_runtime_1_20(model, tmp_path):
    decoder = emgtl.load_decoder(STORED / f"decoder_{model}_1.emgtl")
    content = to_onnx(decoder)
    windows = np.random.default_rng(1).normal(0, 300, (4, decoder.channels, decoder.window.size)).astype(np.float32)
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath = str(tmp_path / "optimised.onnx")
    found, _ = onnxruntime.InferenceSession(content, options).run(None, {"windows": windows})
    np.testing.assert_allclose(found, decoder.predict_proba(windows), atol=1e-3)
    proto = onnx.load_from_string(content)
    assert proto.ir_version <= 10
    assert max(entry.version for entry in proto.opset_import) <= 21
    # Older runtimes lack these for the types that we would need.
    assert "FusedMatMul" not in {node.op_type for node in onnx.load(tmp_path / "optimised.onnx").graph.node}
    assert "Equal" not in {node.op_type for node in proto.graph.node}
