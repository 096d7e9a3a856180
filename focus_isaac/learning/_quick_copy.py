"""The copy of the paper's network that the runtime uses by default: quantised, and on a shorter window."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx
from onnx.numpy_helper import from_array, to_array

from focus_isaac.learning.export import quantise

QUICK_WINDOW = 30  # frames; older ones cost as much, and change little


def write_quick_copy(source: Path, path: Path) -> None:
    """It takes the same input, and reads only its newest frames."""
    model = onnx.load(source)
    graph, whole = model.graph, model.graph.input[0].name
    for node in graph.node:
        node.input[:] = ["newest" if name == whole else name for name in node.input]
    bounds = {"newest_start": -QUICK_WINDOW, "newest_end": 2**31, "newest_axis": 1}
    graph.initializer.extend(from_array(np.array([at]), name) for name, at in bounds.items())
    graph.node.insert(0, onnx.helper.make_node("Slice", [whole, *bounds], ["newest"], "keep_newest"))
    del graph.value_info[:]  # their lengths were the whole input's
    # They keep the places that they have in a whole window. Numbered from 0, they cost 3 % of ATE.
    (encoding,) = (weight for weight in graph.initializer if weight.name == "encoding")
    encoding.CopyFrom(from_array(to_array(encoding)[-QUICK_WINDOW:], encoding.name))
    with TemporaryDirectory() as folder:
        onnx.save(model, shortened := Path(folder) / "model.onnx")
        quantise(shortened, path)
