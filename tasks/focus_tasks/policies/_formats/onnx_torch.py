"""Runs an ONNX graph with torch, for the simulator's GPU. ONNX Runtime's usual build has only the CPU.

It knows the operators that policies are made of, in their usual forms. Its caller checks it against ONNX Runtime.
Integers are shapes and indices, so they stay on the host.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor
from torch.nn import functional


def _gemm(a: Tensor, b: Tensor, c: Tensor | None = None, **given: Any) -> Tensor:
    a, b = a.T if given.get("transA") else a, b.T if given.get("transB") else b
    alpha = given.get("alpha", 1.0)
    return alpha * (a @ b) if c is None else torch.addmm(c, a, b, alpha=alpha, beta=given.get("beta", 1.0))


def _listed(values: Tensor | Sequence[int]) -> list[int]:
    """What was an attribute in early opsets is an input in later ones."""
    return values.flatten().tolist() if isinstance(values, Tensor) else list(values)


def _slice(x: Tensor, starts: Any, ends: Any, axes: Any = None, steps: Any = None) -> Tensor:
    index, count = [slice(None)] * x.ndim, len(starts)
    given = starts, ends, [1] * count if steps is None else steps, range(count) if axes is None else axes
    for *bounds, axis in zip(*map(_listed, given), strict=True):
        index[axis] = slice(*bounds)
    return x[tuple(index)]


def _unsqueeze(x: Tensor, axes: Any) -> Tensor:
    for axis in sorted([axis % (x.ndim + len(axes)) for axis in _listed(axes)]):
        x = x.unsqueeze(axis)
    return x


def _gather(x: Tensor, indices: Tensor, axis: int = 0) -> Tensor:
    return x[(*[slice(None)] * (axis % x.ndim), indices.to(x.device) if indices.ndim else int(indices))]


def _conv(x: Tensor, weight: Tensor, bias: Tensor | None = None, **given: Any) -> Tensor:
    """Along one axis: a history."""
    padded = functional.pad(x, given.get("pads", (0, 0)))
    return functional.conv1d(
        padded, weight, bias, given.get("strides", 1), 0, given.get("dilations", 1), given.get("group", 1)
    )


def _lstm(x: Tensor, w: Tensor, r: Tensor, b: Tensor, _: None, h: Tensor, c: Tensor, **__: Any) -> tuple[Tensor, ...]:
    states = []
    for step in x @ w[0].T + sum(b[0].chunk(2)):
        enter, leave, forget, candidate = (step + h @ r[0].T).chunk(4, dim=-1)
        c = forget.sigmoid() * c + enter.sigmoid() * candidate.tanh()
        states.append(h := leave.sigmoid() * c.tanh())
    return torch.stack(states), h, c


def _gru(x: Tensor, w: Tensor, r: Tensor, b: Tensor, _: None, h: Tensor, **__: Any) -> tuple[Tensor, ...]:
    states, (input_bias, state_bias) = [], b[0].chunk(2)
    for step in x @ w[0].T + input_bias:
        new, old = step.chunk(3, dim=-1), (h @ r[0].T + state_bias).chunk(3, dim=-1)
        keep, reset = (new[0] + old[0]).sigmoid(), (new[1] + old[1]).sigmoid()
        states.append(h := torch.lerp((new[2] + reset * old[2]).tanh(), h, keep))
    return torch.stack(states), h


_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: getattr(torch, name.lower()) for name in ("Add", "Sub", "Mul", "Pow", "Sqrt", "Exp", "Neg", "Erf")},
    **{name: getattr(torch, name.lower()) for name in ("MatMul", "Relu", "Selu", "Sigmoid", "Tanh")},
    "Div": lambda a, b: torch.div(a, b, rounding_mode=None if a.is_floating_point() else "trunc"),
    "Elu": lambda x, alpha=1.0: functional.elu(x, alpha),
    "LeakyRelu": lambda x, alpha=0.01: functional.leaky_relu(x, alpha),
    "Gelu": lambda x, approximate=b"none": functional.gelu(x, approximate=approximate.decode()),
    "Softplus": functional.softplus,
    "Softmax": lambda x, axis=-1: x.softmax(axis),
    "Clip": lambda x, min=None, max=None: x.clamp(min, max),
    "Gemm": _gemm,
    "Conv": _conv,
    "LSTM": _lstm,
    "GRU": _gru,
    "ReduceMean": lambda x, axes, keepdims=1, **_: x.mean(_listed(axes), bool(keepdims)),
    "LayerNormalization": lambda x, scale, bias=None, axis=-1, epsilon=1e-5, **_: functional.layer_norm(
        x, x.shape[axis:], scale, bias, epsilon
    ),
    "Identity": lambda x: x,
    "Cast": lambda x, to, **_: x.to({onnx.TensorProto.FLOAT: torch.float32, onnx.TensorProto.INT64: torch.int64}[to]),
    "CastLike": lambda x, like, **_: x.to(like.dtype),
    "Shape": lambda x, start=0, end=None: torch.tensor(x.shape[start:end]),
    "Concat": lambda *parts, axis: torch.cat(parts, axis),
    "Slice": _slice,
    "Gather": _gather,
    "Squeeze": lambda x, axes: x.squeeze(_listed(axes)),
    "Unsqueeze": _unsqueeze,
    "Reshape": lambda x, shape, **_: x.reshape([size or x.shape[axis] for axis, size in enumerate(_listed(shape))]),
    "Flatten": lambda x, axis=1: x.reshape(math.prod(x.shape[:axis]), -1),
    "Transpose": lambda x, perm: x.permute(perm),
}


class TorchSession:
    """Of the graph, only what the `outputs` need."""

    def __init__(self, graph: onnx.GraphProto, outputs: Sequence[str], device: str) -> None:
        self._outputs, needed = outputs, set(outputs)
        self._nodes: list[tuple[Callable[..., Any], list[str], dict[str, Any], list[str]]] = []
        constants = {weight.name: numpy_helper.to_array(weight) for weight in graph.initializer}
        for node in reversed(graph.node):
            if needed.isdisjoint(node.output):
                continue
            needed.update(filter(None, node.input))
            given = {attribute.name: onnx.helper.get_attribute_value(attribute) for attribute in node.attribute}
            if node.op_type == "Constant":
                ((name, value),) = given.items()
                constants[node.output[0]] = numpy_helper.to_array(value) if name == "value" else value
            elif node.op_type in _OPERATORS:
                self._nodes.insert(0, (_OPERATORS[node.op_type], list(node.input), given, list(node.output)))
            else:
                raise NotImplementedError(f"it uses the operator {node.op_type}")
        tensors = {name: torch.tensor(values) for name, values in constants.items() if name in needed}
        self._constants = {name: x.to(device) if x.is_floating_point() else x for name, x in tensors.items()}

    def run(self, feed: Mapping[str, Tensor]) -> list[Tensor]:
        values = {**self._constants, **feed}
        for operator, inputs, attributes, outputs in self._nodes:
            results = operator(*(values[name] if name else None for name in inputs), **attributes)
            values.update(zip(outputs, results if isinstance(results, tuple) else [results], strict=False))
        return [values[name] for name in self._outputs]
