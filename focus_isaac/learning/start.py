"""Starts training from a trained model, which may be another robot's."""

from pathlib import Path

import torch

from focus_isaac.errors import ModelError
from focus_isaac.estimation.model_file import read_info, shipped_model
from focus_isaac.files import PathLike
from focus_isaac.learning.export import exported_weights
from focus_isaac.onnx_files import open_session


def starting_model(source: PathLike, method: str) -> Path:
    """`source` is a model file, or the name of a robot with shipped weights."""
    path = Path(source) if Path(source).is_file() else shipped_model(str(source), method, quantised=False)
    if path is None:
        raise ModelError(f"'{source}' is neither a model file nor a robot with a shipped '{method}' model")
    if (found := read_info(open_session(path, ModelError), path).method) != method:
        raise ModelError(f"{path} is a model for '{found}', so it cannot start '{method}'")
    return path


def _version_of(model: Path) -> int:
    return read_info(open_session(model, ModelError), model).version


@torch.no_grad()
def load_weights(network: torch.nn.Module, path: Path) -> None:
    """A layer of another size, as the first is for a robot with other joints, keeps its random weights."""
    weights = exported_weights(path)
    for name, parameter in network.named_parameters():
        if name not in weights:
            raise ModelError(f"{path} has no plain weights for '{name}': give the model that is not quantised")
        if weights[name].shape == parameter.shape:
            parameter.copy_(weights[name])
