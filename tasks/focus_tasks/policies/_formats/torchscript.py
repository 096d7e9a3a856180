"""TorchScript policies. A recurrent one keeps its state in buffers, which it overwrites at each step."""

import contextlib
import warnings
import zipfile
from functools import reduce
from pathlib import Path

import torch

from focus_isaac.errors import PolicyError
from focus_tasks.policies._formats.graph import Graph, State, Step

_RESET_METHODS = ("reset", "reset_memory")  # rsl_rl's and legged_gym's


def is_torchscript(path: Path) -> bool:
    """A checkpoint is a zip file too, but has no code."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(name.endswith("/constants.pkl") for name in archive.namelist())


def torchscript_graph(path: Path, inputs: int) -> Graph:
    module = _load(path, "cpu")
    initial = _changing_buffers(module, inputs)

    def step_on(device: str) -> Step:
        return _step_of(_load(path, device), list(initial))

    return Graph(path, _step_of(module, list(initial)), step_on, list(initial.values()), inputs)


def _load(path: Path, device: str) -> torch.nn.Module:
    try:
        with warnings.catch_warnings(action="ignore"):  # that TorchScript is deprecated
            module = torch.jit.load(path, map_location=device).eval()
    except (RuntimeError, ValueError) as failure:
        raise PolicyError(f"{path} is not usable TorchScript: {str(failure).strip().splitlines()[0][:120]}") from None
    for method in _RESET_METHODS:
        with contextlib.suppress(AttributeError, RuntimeError), torch.no_grad():
            getattr(module, method)()
    return module


def _step_of(module: torch.nn.Module, buffers: list[str]) -> Step:
    places = [(reduce(getattr, name.split(".")[:-1], module), name.split(".")[-1]) for name in buffers]

    def step(obs: torch.Tensor, state: State) -> tuple[torch.Tensor, State]:
        for (owner, name), values in zip(places, state, strict=True):
            setattr(owner, name, values.clone(memory_format=torch.contiguous_format))
        with torch.jit.optimized_execution(False):  # its optimiser would change the rounding after a few calls
            output = module(obs)
        actions = output[0] if isinstance(output, tuple | list) else output
        return actions, [getattr(owner, name) for owner, name in places]

    return step


def _changing_buffers(module: torch.nn.Module, inputs: int) -> dict[str, torch.Tensor]:
    """With their values before the first step. The others, such as a normaliser's, are the same for every robot."""
    before = {name: buffer.detach().clone() for name, buffer in module.named_buffers()}
    with contextlib.suppress(RuntimeError, torch.jit.Error), torch.no_grad():  # the graph's own trial reports these
        module(torch.linspace(-1, 1, inputs)[None])
    return {name: before[name] for name, buffer in module.named_buffers() if not torch.equal(buffer, before[name])}
