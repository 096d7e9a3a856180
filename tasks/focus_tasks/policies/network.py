"""A policy's file as a function from observations to actions, with its description."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch

from focus_isaac.errors import PolicyError
from focus_isaac.files import ASSETS, PathLike, file_digest
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import check_version
from focus_tasks.mdp.observations import ACTOR_TERMS
from focus_tasks.policies._fit import check_fit, driven_joints, listed_joints, observation_width
from focus_tasks.policies._formats.graph import Graph
from focus_tasks.policies._formats.kinds import is_onnx
from focus_tasks.policies._formats.onnx_policy import CLIP_FRAME, OnnxPolicy
from focus_tasks.policies._formats.torchscript import is_torchscript, torchscript_graph
from focus_tasks.policies._makers.read import read_description
from focus_tasks.policies.actor import Actor
from focus_tasks.policies.conventions import UndescribedPolicyError, describe
from focus_tasks.policies.description import NEWEST_VERSION, PolicyDescription

SHIPPED = "shipped"  # in place of a policy's file
_LONGEST_CLIP = 50_000  # frames


@dataclass(frozen=True)
class Network:
    path: Path
    description: PolicyDescription
    inputs: int
    run: Callable[[torch.Tensor], torch.Tensor]
    recurrent: Graph | None = None  # takes the place of `run` if the network has a state
    _graph: Graph | None = field(default=None, init=False, repr=False, compare=False)

    def _on(self, device: str) -> "Network":
        """For a GPU. On the CPU it would round differently, and so change a seed's data."""
        return _of_graph(self.path, self.description, self._graph.on(device)) if self._graph else self


def policy_path(profile: RobotProfile, policy: PathLike | None) -> Path:
    """`policy`, or else the robot's shipped tracker."""
    policy = None if str(policy) == SHIPPED else policy
    path = Path(policy) if policy else ASSETS / "policies" / f"{profile.name}_tracker.onnx"
    if not path.is_file():
        raise PolicyError(
            f"{path}: no such file" if policy else f"'{profile.name}' has no shipped policy: pass --policy"
        )
    return path


def shipped_policy_with(sha256: str, profile: RobotProfile) -> Path | None:
    """The robot's shipped tracker with this checksum. Earlier ones are kept in folders beside the current one."""
    trackers = (ASSETS / "policies").rglob(policy_path(profile, None).name)
    return next((path for path in trackers if file_digest(path) == sha256), None)


def load_network(
    profile: RobotProfile, policy: PathLike | None, description: PathLike | PolicyDescription | None = None
) -> Network:
    """Open ONNX, TorchScript or an rsl_rl checkpoint. A checkpoint with no description is taken to be from our task."""
    path = policy_path(profile, policy)
    given = read_description(description, profile) if isinstance(description, str | os.PathLike) else description
    if is_onnx(path):
        model = OnnxPolicy(path)
        network = _of_graph(path, given or describe(path, model.metadata), model.graph())
    elif not is_torchscript(path):
        actor, own = Actor.from_file(path), PolicyDescription.of_task(profile, ACTOR_TERMS, {})
        network = Network(path, given or own, actor.inputs, torch.no_grad()(lambda obs: actor.to(obs.device)(obs)))
    elif given:
        network = _of_graph(path, given, torchscript_graph(path, observation_width(given, profile)))
    else:
        raise UndescribedPolicyError(path, "does not say what it observes")
    check_version(network.description.version, NEWEST_VERSION, path, PolicyError)
    check_fit(network.description, profile, path)
    if mismatch := _mismatch(network, profile):
        if given:
            raise PolicyError(f"{path} {mismatch}: check that the two belong together")
        raise UndescribedPolicyError(path, mismatch)
    return network


def _of_graph(path: Path, description: PolicyDescription, graph: Graph) -> Network:
    def run(obs: torch.Tensor) -> torch.Tensor:
        if graph.is_recurrent:
            raise PolicyError(f"{path} is recurrent: it can drive a recording, but cannot label states out of order")
        return graph(obs, [])[0]

    network = Network(path, description, graph.inputs, run, graph if graph.is_recurrent else None)
    object.__setattr__(network, "_graph", graph)
    return network


def _mismatch(network: Network, profile: RobotProfile) -> str | None:
    if (width := observation_width(network.description, profile)) != network.inputs:
        return f"takes {network.inputs} inputs, and its description gives {width}"
    outputs = network.recurrent.outputs if network.recurrent else network.run(torch.zeros(1, width)).shape[1]
    joints = len(driven_joints(network.description, profile))
    return f"gives {outputs} actions, and its description has {joints} joints" if outputs != joints else None


def embedded_clip(network: Network, profile: RobotProfile) -> Clip | None:
    """The one clip that a BeyondMimic or mjlab export carries, at one frame a control step."""
    if not is_onnx(network.path) or not (model := OnnxPolicy(network.path)).has_clip:
        return None
    feed = {"obs": np.zeros((_LONGEST_CLIP, network.inputs), np.float32)}
    feed[CLIP_FRAME] = np.arange(_LONGEST_CLIP, dtype=np.float32)[:, None]
    joints, positions, quats = model.session.run(["joint_pos", "body_pos_w", "body_quat_w"], feed)
    # Past its end, the clip repeats its last frame.
    frames = np.flatnonzero((joints != joints[-1]).any(axis=1)).max(initial=0) + 2
    return Clip(
        name=network.path.stem,
        robot=profile.name,
        fps=50.0,
        joint_names=listed_joints(network.description, profile),
        root_pos=positions[:frames, 0].astype(float),
        root_quat=np.roll(quats[:frames, 0], -1, axis=1).astype(float),
        joint_pos=joints[:frames].astype(float),
        source=network.path.name,
    )
