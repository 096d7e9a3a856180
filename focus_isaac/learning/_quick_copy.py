"""The copy of the paper's network that the runtime uses by default: quantised, and on a shorter window."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx
from onnx.helper import make_node
from onnx.numpy_helper import from_array

from focus_isaac.learning.export import quantise

QUICK_WINDOW = 30  # frames; older ones cost as much, and change little


def write_quick_copy(source: Path, path: Path) -> None:
    """It takes the same input, and reads only its newest frames."""
    model = onnx.load(source)
    graph, cut = model.graph, {"window": "newest", "encoding": "newest_encoding"}
    for node in graph.node:
        node.input[:] = [cut.get(name, name) for name in node.input]
    numbers = {"at_first": 0, "at_newest": -QUICK_WINDOW, "at_end": 2**31, "frame_axis": 1}
    graph.initializer.extend(from_array(np.array([number]), name) for name, number in numbers.items())
    cuts = [
        make_node("Slice", ["window", "at_newest", "at_end", "frame_axis"], ["newest"]),
        # They keep the places that they have in the whole window. Numbered from 0, they cost 3 % of ATE.
        make_node("Shape", ["window"], ["whole_length"], start=1, end=2),
        make_node("Slice", ["encoding", "at_first", "whole_length"], ["whole_encoding"]),
        make_node("Slice", ["whole_encoding", "at_newest", "at_end"], ["newest_encoding"]),
    ]
    for place, node in enumerate(cuts):
        graph.node.insert(place, node)
    del graph.value_info[:]  # their lengths were the whole window's
    with TemporaryDirectory() as folder:
        onnx.save(model, shortened := Path(folder) / "model.onnx")
        quantise(shortened, path)
