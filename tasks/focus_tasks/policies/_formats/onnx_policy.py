"""ONNX policies. A recurrent one takes its state as inputs, and gives the next state as outputs."""

import hashlib
import re
from pathlib import Path

import numpy as np
import onnx
import torch
from google.protobuf.message import DecodeError
from onnx.external_data_helper import ExternalDataInfo, uses_external_data
from onnxruntime import InferenceSession

from focus_isaac.errors import PolicyError
from focus_isaac.onnx_files import open_session
from focus_tasks.policies._formats.graph import Graph, State, Step, batch_axis
from focus_tasks.policies._formats.onnx_torch import TorchSession

CLIP_FRAME = "time_step"  # BeyondMimic's input, which only picks the frame of its clip that the other outputs give
_DIRECTIONS = {"in", "input", "prev", "previous", "old", "out", "output", "next", "new"}
_RECURRENT_LAYERS = ("LSTM", "GRU", "RNN")


def _weight_files(path: Path) -> list[Path]:
    """Those beside the model, in which large or newly exported models keep their weights."""
    try:
        weights = onnx.load(path, format="protobuf", load_external_data=False).graph.initializer
    except DecodeError:
        raise PolicyError(f"{path} is not an ONNX model, TorchScript or an rsl_rl checkpoint (.pt)") from None
    files = sorted(
        {path.parent / ExternalDataInfo(weight).location for weight in weights if uses_external_data(weight)}
    )
    for file in files:
        if not file.is_file():
            raise PolicyError(f"{path} keeps its weights in {file}, which is missing: copy it there too")
    return files


def _whole_model(path: Path) -> onnx.ModelProto:
    _weight_files(path)
    try:
        return onnx.load(path, format="protobuf")
    except (onnx.checker.ValidationError, ValueError) as failure:
        raise PolicyError(f"{path} has unusable external weights: {' '.join(str(failure).split())[:200]}") from None


def portable_onnx(path: Path) -> tuple[bytes, str]:
    """The model as one file, and the SHA-256 of its own file followed by those of its weights."""
    content, beside = path.read_bytes(), _weight_files(path)
    digest = hashlib.sha256(content)
    for file in beside:
        digest.update(file.read_bytes())
    return _whole_model(path).SerializeToString() if beside else content, digest.hexdigest()


def _shape_for_one(value: onnx.ValueInfoProto) -> list[int]:
    return [max(dim.dim_value, 1) for dim in value.type.tensor_type.shape.dim]


def _state_name(name: str) -> str:
    """What an input has in common with its output, as in h_in and h_out, state and next_state, or h0 and hn."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"^([hc])_?[0n]$", r"\1", name.lower()))
    return "_".join(word for word in words if word not in _DIRECTIONS)


class OnnxPolicy:
    def __init__(self, path: Path) -> None:
        self._path, model = path, _whole_model(path)
        self.metadata = {entry.key: entry.value for entry in model.metadata_props}
        weights = {weight.name for weight in model.graph.initializer}
        inputs = [value for value in model.graph.input if value.name not in weights]
        self._shapes = {value.name: _shape_for_one(value) for value in inputs}
        self._types = {value.name: value.type.tensor_type.elem_type for value in inputs}
        self._outputs = {value.name: _shape_for_one(value) for value in model.graph.output}
        self.has_clip = CLIP_FRAME in self._shapes and "joint_pos" in self._outputs
        # Most exports fix the batch at one, although their graphs do not need that.
        for value in inputs:
            if dims := value.type.tensor_type.shape.dim:
                dims[batch_axis(self._shapes[value.name])].dim_param = "batch"
        for value in model.graph.output:
            value.type.tensor_type.ClearField("shape")
        self._sequences = {node.input[0] for node in model.graph.node if node.op_type in _RECURRENT_LAYERS}
        model.graph.output.extend(onnx.ValueInfoProto(name=name) for name in self._sequences - set(self._outputs))
        del model.graph.value_info[:]
        self._graph = model.graph
        self.session: InferenceSession = open_session(path, PolicyError, model.SerializeToString())

    def _states(self) -> dict[str, str]:
        """Each state's input, and the output that gives its next value."""
        states = {
            name: output
            for name, shape in self._shapes.items()
            for output, output_shape in self._outputs.items()
            if _state_name(name) == _state_name(output) != "" and len(shape) == len(output_shape)
        }
        if len(states) == len(self._shapes) > 0:  # as with input_0 and output_0: the observations come first
            del states[next(iter(self._shapes))]
        return states

    def _forgets(self) -> bool:
        """Whether a recurrent layer reads a single step, and not a history that the observations hold."""
        feed = {name: self._zeros(name) for name in self._shapes}
        return any(len(steps) == 1 for steps in self.session.run(list(self._sequences), feed))

    def _zeros(self, name: str) -> np.ndarray:
        return np.zeros(self._shapes[name], onnx.helper.tensor_dtype_to_np_dtype(self._types[name]))

    def graph(self) -> Graph:
        states, unused = self._states(), [CLIP_FRAME] * self.has_clip
        others = [name for name in self._shapes if name not in (*states, *unused)]
        outputs = [name for name in self._outputs if name not in states.values()]
        if len(others) != 1 or not outputs:
            raise PolicyError(
                f"{self._path} has the inputs {', '.join(self._shapes)} and the outputs {', '.join(self._outputs)}: "
                "export it with one input for all observations, and name each state's input and output alike, as in "
                "h_in and h_out"
            )
        action = next((name for name in outputs if "action" in name), outputs[0])

        def step(obs: torch.Tensor, state: State) -> tuple[torch.Tensor, State]:
            feed = {name: values.numpy() for name, values in zip([*others, *states], [obs, *state], strict=True)}
            feed |= {name: np.zeros((len(obs), 1), np.float32) for name in unused}
            actions, *state = map(torch.from_numpy, self.session.run([action, *states.values()], feed))
            return actions, state

        def step_on(device: str) -> Step:
            session = TorchSession(self._graph, [action, *states.values()], device)

            def own_step(obs: torch.Tensor, state: State) -> tuple[torch.Tensor, State]:
                actions, *state = session.run(dict(zip([*others, *states], [obs, *state], strict=True)))
                return actions, state

            return own_step

        initial = [torch.from_numpy(self._zeros(name)) for name in states]
        graph = Graph(self._path, step, step_on, initial, self._shapes[others[0]][-1])
        if self._sequences and not states and self._forgets():
            raise PolicyError(
                f"{self._path} is recurrent, but its state was exported as a constant, so it would forget every step: "
                "export it with the state as inputs and outputs, as in h_in and h_out, or as TorchScript"
            )
        return graph
