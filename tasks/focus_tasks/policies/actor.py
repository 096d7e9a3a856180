"""The tracker's network, laid out as rsl_rl's, so that distillation and PPO can hand it to each other."""

import json
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import torch
from rsl_rl.modules import EmpiricalNormalization
from torch import nn

from focus_isaac.errors import PolicyError
from focus_isaac.files import PathLike
from focus_isaac.learning.export import export_onnx, exported_weights
from focus_isaac.learning.optimisation import read_checkpoint
from focus_isaac.onnx_files import open_session
from focus_tasks.policies.description import METADATA_KEY, PolicyDescription

_NORMALISER_KEY = "focus_normaliser"  # so that training can go on from the export


class Actor(nn.Module):
    def __init__(self, sizes: Sequence[int]) -> None:
        super().__init__()
        self.inputs = sizes[0]
        self.provenance: dict[str, Any] = {}
        self.obs_normalizer = EmpiricalNormalization(sizes[0])
        layers = [layer for pair in pairwise(sizes) for layer in (nn.Linear(*pair), nn.ELU())]
        self.mlp = nn.Sequential(*layers[:-1])

    def forward(self, obs: torch.Tensor) -> torch.Tensor:
        return self.mlp(self.obs_normalizer(obs))

    @classmethod
    def from_file(cls, path: Path) -> Self:
        """From a checkpoint, or from an ONNX file that this class exported."""
        if path.suffix != ".onnx":
            return cls.from_checkpoint(read_checkpoint(path), path)
        metadata = open_session(path, PolicyError).get_modelmeta().custom_metadata_map
        if _NORMALISER_KEY not in metadata:
            raise PolicyError(f"{path} was not exported by focus-isaac: distil it first")
        state = exported_weights(path)
        state |= {
            f"obs_normalizer.{key}": torch.tensor(value) for key, value in json.loads(metadata[_NORMALISER_KEY]).items()
        }
        ordered = dict(sorted(state.items(), key=lambda item: (len(item[0]), item[0])))
        return cls.from_checkpoint({"actor_state_dict": ordered}, path)

    @classmethod
    def from_checkpoint(cls, checkpoint: Mapping[str, Any], path: Path) -> Self:
        """From rsl_rl's layouts, old and new. The activation is taken to be ELU, since no checkpoint records it."""
        state = dict(checkpoint.get("actor_state_dict", {}))
        for key, value in checkpoint.get("model_state_dict", {}).items():
            state[key.replace("actor.", "mlp.").replace("actor_obs_normalizer.", "obs_normalizer.")] = value
        state |= {f"obs_normalizer.{key}": value for key, value in checkpoint.get("obs_norm_state_dict", {}).items()}
        weights = [value for key, value in state.items() if key.startswith("mlp.") and key.endswith(".weight")]
        if not weights or any(key.startswith(("rnn.", "memory_a.")) for key in state):
            raise PolicyError(f"{path} is not an rsl_rl checkpoint of a feed-forward actor")
        actor = cls([weights[0].shape[1], *(weight.shape[0] for weight in weights)])
        actor.load_state_dict(state, strict=False)
        actor.provenance = {key: checkpoint[key] for key in ("config", "iter", "round") if key in checkpoint}
        if "obs_normalizer._mean" not in state:
            actor.obs_normalizer.eps = 0.0
        return actor.eval()

    def export(self, description: PolicyDescription, path: PathLike) -> None:
        actor = self.cpu()
        example = actor.obs_normalizer.inverse(torch.randn(2, self.inputs))
        normaliser = {key: value.tolist() for key, value in actor.obs_normalizer.state_dict().items()}
        metadata = {METADATA_KEY: description.model_dump_json(), _NORMALISER_KEY: json.dumps(normaliser)}
        export_onnx(actor, {"obs": example}, ["actions"], {"obs": {0: "batch"}}, metadata, path)
