"""Writes torch modules as ONNX files that describe themselves."""

import logging
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import onnx
import torch
from onnxruntime.quantization import quantize_dynamic
from onnxscript import optimizer

from focus_isaac.errors import ModelError
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.onnx_files import open_session


def _forget_sources(model: onnx.ModelProto) -> None:
    """The exporter notes each node's source file, which would put this machine's paths into the model."""
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        part.ClearField("metadata_props")


def export_onnx(
    module: torch.nn.Module,
    inputs: Mapping[str, torch.Tensor],
    outputs: Sequence[str],
    free_axes: Mapping[str, Mapping[int, str]],
    metadata: Mapping[str, str],
    path: PathLike,
) -> None:
    """Export, and check on `inputs` that the file gives what the module gives. `free_axes` are those that vary."""
    module = module.eval()
    shapes = tuple(dict(free_axes.get(key, {})) for key in inputs)
    for noisy in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(noisy).setLevel(logging.ERROR)
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")
        expected = module(*inputs.values())
        program = torch.onnx.export(
            module,
            tuple(inputs.values()),
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_shapes=shapes,
            opset_version=18,
            verbose=False,
            optimize=False,  # keeps the weights' names; ONNX Runtime does the same work when it loads the file
        )
    if program is None:
        raise ModelError(f"torch could not export {path}")
    model = program.model_proto
    _forget_sources(model)
    onnx.helper.set_model_props(model, dict(metadata))
    with atomic_path(path) as partial:
        onnx.save(model, partial)
        actual = open_session(partial, ModelError).run(None, {name: value.numpy() for name, value in inputs.items()})
        for ours, theirs in zip(expected if isinstance(expected, tuple) else (expected,), actual, strict=True):
            if not np.allclose(ours.numpy(), theirs, rtol=1e-3, atol=1e-3):
                raise ModelError(f"the export to {path} does not match the trained network")


def exported_weights(path: PathLike) -> dict[str, torch.Tensor]:
    """By their names in the module that was exported."""
    return {
        weight.name: torch.tensor(onnx.numpy_helper.to_array(weight)) for weight in onnx.load(path).graph.initializer
    }


def quantise(source: PathLike, path: PathLike) -> None:
    """A copy whose large matrices are 8-bit integers."""
    model = onnx.load(source)
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    model = optimizer.optimize(model, input_size_limit=2**20, output_size_limit=2**20)
    sizes = {weight.name: min(weight.dims, default=0) for weight in model.graph.initializer}
    # The quantiser first turns each Gemm into a MatMul, and renames it.
    products = (node for node in model.graph.node if node.op_type in ("MatMul", "Gemm"))
    large = [node.name + "_MatMul" * (node.op_type == "Gemm") for node in products if sizes.get(node.input[1], 0) >= 64]
    with atomic_path(path) as partial:
        logging.disable(logging.WARNING)
        try:
            # Seven bits, since with eight, x86 processors that lack VNNI overflow.
            quantize_dynamic(model, partial, per_channel=True, reduce_range=True, nodes_to_quantize=large)
        finally:
            logging.disable(logging.NOTSET)
        result = onnx.load(partial)
        _forget_sources(result)
        onnx.helper.set_model_props(result, metadata)
        onnx.save(result, partial)
