"""Opens ONNX files, with errors that name the file."""

import os
from pathlib import Path

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime
from onnxruntime import InferenceSession

from focus_isaac.errors import FocusError
from focus_isaac.files import PathLike


def open_session(path: PathLike, error: type[FocusError], content: bytes | None = None) -> InferenceSession:
    """A single-threaded CPU session of the file, or of `content` if the graph has been edited."""
    if not Path(path).is_file():
        raise error(f"{path}: no such file")
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    slower = ["SkipLayerNormFusion"]  # on a CPU, than the two operators that it replaces
    try:
        return InferenceSession(content or str(path), options, ["CPUExecutionProvider"], disabled_optimizers=slower)
    except Exception as failure:  # ONNX Runtime's exceptions share no base class
        raise error(f"{path} is not a usable ONNX model: {str(failure).splitlines()[0][-120:]}") from None
