"""A policy's file as a function from observations to actions, with its description."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import torch
from onnxruntime import InferenceSession

from focus_isaac.errors import PolicyError
from focus_isaac.files import ASSETS, PathLike, file_digest
from focus_isaac.motion.clip import Clip
from focus_isaac.onnx_files import open_session
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import check_version
from focus_tasks.mdp.observations import ACTOR_TERMS
from focus_tasks.policies.actor import Actor
from focus_tasks.policies.conventions import describe
from focus_tasks.policies.description import PolicyDescription

SHIPPED = "shipped"  # in place of a policy's file
_LONGEST_CLIP = 50_000  # frames


@dataclass(frozen=True)
class Network:
    path: Path
    description: PolicyDescription
    inputs: int
    run: Callable[[torch.Tensor], torch.Tensor]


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
    """Open an ONNX file or an rsl_rl checkpoint. A checkpoint with no description is taken to be from our task."""
    path = policy_path(profile, policy)
    given = (
        PolicyDescription.read(description, PolicyError) if isinstance(description, str | os.PathLike) else description
    )
    if path.suffix == ".pt":
        actor = Actor.from_file(path)
        given = given or PolicyDescription.of_task(profile, ACTOR_TERMS, {})
        network = Network(path, given, actor.inputs, torch.no_grad()(lambda obs: actor.to(obs.device)(obs)))
    else:
        session = _batched_session(path)
        first, *others = session.get_inputs()
        action = next(
            (out.name for out in session.get_outputs() if "action" in out.name), session.get_outputs()[0].name
        )

        def run(obs: torch.Tensor) -> torch.Tensor:
            feed = {other.name: np.zeros((len(obs), *other.shape[1:]), np.float32) for other in others}
            return torch.from_numpy(session.run([action], feed | {first.name: obs.cpu().numpy()})[0]).to(obs.device)

        given = given or describe(path, session.get_modelmeta().custom_metadata_map)
        network = Network(path, given, first.shape[-1], run)
    check_version(given.version, PolicyDescription.model_fields["version"].default, path, PolicyError)
    if given.robot not in (None, profile.name):
        raise PolicyError(f"{path} was made for '{given.robot}', not '{profile.name}'")
    for joint in given.joint_names or ():
        if joint not in profile.sim.joints:
            raise PolicyError(f"{path} drives '{joint}', which '{profile.name}' does not have")
    return network


def _batched_session(path: Path) -> InferenceSession:
    """Most exports fix the batch at one, although their graphs do not need that."""
    open_session(path, PolicyError)
    model = onnx.load(path)
    weights = {weight.name for weight in model.graph.initializer}
    for value in (*model.graph.input, *model.graph.output):
        if value.name not in weights:
            value.type.tensor_type.shape.dim[0].dim_param = "batch"
    del model.graph.value_info[:]
    return open_session(path, PolicyError, model.SerializeToString())


def embedded_clip(network: Network, profile: RobotProfile) -> Clip | None:
    """The one clip that a BeyondMimic or mjlab export carries, at one frame a control step."""
    if network.path.suffix == ".pt":
        return None
    session = _batched_session(network.path)
    if "time_step" not in [value.name for value in session.get_inputs()]:
        return None
    feed = {"obs": np.zeros((_LONGEST_CLIP, network.inputs), np.float32)}
    feed["time_step"] = np.arange(_LONGEST_CLIP, dtype=np.float32)[:, None]
    joints, positions, quats = session.run(["joint_pos", "body_pos_w", "body_quat_w"], feed)
    # Past its end, the clip repeats its last frame.
    frames = np.flatnonzero((joints != joints[-1]).any(axis=1)).max(initial=0) + 2
    return Clip(
        name=network.path.stem,
        robot=profile.name,
        fps=50.0,
        joint_names=network.description.joint_names or profile.sim.joints,
        root_pos=positions[:frames, 0].astype(float),
        root_quat=np.roll(quats[:frames, 0], -1, axis=1).astype(float),
        joint_pos=joints[:frames].astype(float),
        source=network.path.name,
    )
