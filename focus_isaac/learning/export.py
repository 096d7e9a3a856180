"""Writes torch modules as ONNX files that describe themselves."""

import logging
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import onnx
import torch

from focus_isaac.errors import ModelError
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.onnx_files import open_session


def export_onnx(
    module: torch.nn.Module,
    inputs: Mapping[str, torch.Tensor],
    outputs: Sequence[str],
    free_axes: Mapping[str, Mapping[int, str]],
    metadata: Mapping[str, str],
    path: PathLike,
) -> None:
    """Export, and check on `inputs` that the file gives what the module gives. `free_axes` names the axes that vary."""
    module = module.eval()
    shapes = tuple(dict(free_axes.get(key, {})) for key in inputs)
    for noisy in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(noisy).setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        expected = module(*inputs.values())
        program = torch.onnx.export(
            module,
            tuple(inputs.values()),
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_shapes=shapes,
            opset_version=18,
            verbose=False,
        )
    if program is None:
        raise ModelError(f"torch could not export {path}")
    model = program.model_proto
    graph = model.graph
    # The exporter notes each node's source file, which would put this machine's paths into the model.
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        part.ClearField("metadata_props")
    onnx.helper.set_model_props(model, dict(metadata))
    with atomic_path(path) as partial:
        onnx.save(model, partial)
        actual = open_session(partial, ModelError).run(None, {name: value.numpy() for name, value in inputs.items()})
        for ours, theirs in zip(expected if isinstance(expected, tuple) else (expected,), actual, strict=True):
            if not np.allclose(ours.numpy(), theirs, rtol=1e-3, atol=1e-3):
                raise ModelError(f"the export to {path} does not match the trained network")
