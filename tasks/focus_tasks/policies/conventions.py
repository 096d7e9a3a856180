"""Works out a description from what other projects' exporters leave in and beside their ONNX files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from focus_isaac._limits import parse_json
from focus_isaac.errors import PolicyError
from focus_isaac.files import file_digest
from focus_isaac.onnx_files import open_session
from focus_isaac.settings import read_yaml
from focus_tasks.policies._formats.torchscript import is_torchscript
from focus_tasks.policies.description import METADATA_KEY, PolicyDescription

# BeyondMimic's, mjlab's and wbc-mjlab's names for our terms.
_TRACKER_TERMS = {
    "command": ["reference_joint_pos", "reference_joint_vel"],
    "motion_anchor_pos_b": ["anchor_position_error"],
    "motion_anchor_ori_b": ["anchor_orientation_error"],
    "ref_base_height": ["reference_anchor_height"],
    "ref_base_lin_vel_b": ["reference_anchor_lin_vel"],
    "ref_base_ang_vel_b": ["reference_anchor_ang_vel"],
    "ref_gravity_b": ["reference_anchor_gravity"],
    "ref_joint_pos": ["reference_joint_pos"],
    "ref_joint_vel": ["reference_joint_vel"],
    "projected_gravity": ["base_gravity"],
    "actions": ["last_action"],
}
# holosoma's walkers read their terms in alphabetical order of its own names.
_WALKER_TERMS = {
    "last_action": 1.0,
    "base_ang_vel": 0.25,
    "command_yaw_rate": 1.0,
    "command_lin_vel": 1.0,
    "gait_phase_cos": 1.0,
    "joint_pos": 1.0,
    "joint_vel": 0.05,
    "base_gravity": 1.0,
    "gait_phase_sin": 1.0,
}


class UndescribedPolicyError(PolicyError):
    """The policy's own file is not enough to run it."""

    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(path, fault)

    def __str__(self) -> str:
        return "{} {}: pass its maker's config (such as deploy.yaml) or a description as --description".format(
            *self.args
        )


def describe(path: Path, metadata: Mapping[str, str]) -> PolicyDescription:
    try:
        if METADATA_KEY in metadata:
            content = parse_json(metadata[METADATA_KEY])
        elif "observation_names" in metadata:
            content = _tracker(path, metadata)
        elif "command_ranges" in metadata:
            content = _holosoma_walker(metadata)
        else:
            content = _known_by_digest(path)
    except (KeyError, ValueError, TypeError) as failure:
        raise UndescribedPolicyError(path, f"has incomplete metadata ({failure})") from None
    return PolicyDescription.parse(content, path, PolicyError)


def _tracker(path: Path, metadata: Mapping[str, str]) -> dict[str, Any]:
    def numbers(key: str) -> list[float] | None:
        return [float(value) for value in metadata[key].split(",")] if key in metadata else None

    names = metadata["observation_names"].split(",")
    history = numbers("observation_history_lengths") or numbers("observation_terms_history_length") or [1] * len(names)
    scales = numbers("observation_terms_scale") or [1.0] * len(names)
    blocks = [
        {
            "terms": [{"term": term, "scale": scale} for term in _TRACKER_TERMS.get(name, [name])],
            "delays": list(reversed(range(max(int(length), 1)))),
        }
        for name, length, scale in zip(names, history, scales, strict=True)
    ]
    # wbc-mjlab keeps its gains in a config beside the model.
    beside = path.with_name("config.yaml")
    config = read_yaml(beside, PolicyError) if "joint_stiffness" not in metadata and beside.exists() else {}
    residual = metadata.get("action_mode") == "reference_residual"
    return {
        "joint_names": metadata["joint_names"].split(","),
        "default_joint_pos": numbers("default_joint_pos"),
        "stiffness": numbers("joint_stiffness") or config.get("stiffness"),
        "damping": numbers("joint_damping") or config.get("damping"),
        "observations": blocks,
        "action": {"offset": "reference" if residual else "default", "scale": numbers("action_scale")},
    }


def _holosoma_walker(metadata: Mapping[str, str]) -> dict[str, Any]:
    """Older exports leave out their training config; the profile's default pose then stands in for theirs."""
    joints, default_pose, scale = parse_json(metadata["dof_names"]), None, 0.25
    if "experiment_config" in metadata:
        robot = parse_json(metadata["experiment_config"])["robot"]
        default_pose = [robot["init_state"]["default_joint_angles"][joint] for joint in joints]
        scale = robot["control"]["action_scale"]
    ranges = parse_json(metadata["command_ranges"])
    limits = {"command_lin_vel": max(ranges["lin_vel_x"]), "command_yaw_rate": max(ranges["ang_vel_yaw"])}
    terms = [
        {"term": name, "scale": factor, "options": {"limit": limits[name]} if name in limits else {}}
        for name, factor in _WALKER_TERMS.items()
    ]
    return {
        "joint_names": joints,
        "default_joint_pos": default_pose,
        "stiffness": parse_json(metadata["kp"]),
        "damping": parse_json(metadata["kd"]),
        "observations": [{"terms": terms}],
        "action": {"offset": "default", "scale": scale, "clip": 100.0},
        "follows": "velocity",
    }


def _known_by_digest(path: Path) -> dict[str, Any]:
    digest = file_digest(path)
    for known in Path(__file__).parent.glob("*.yaml"):
        if (content := read_yaml(known))["provenance"]["sha256"] == digest:
            return content
    raise UndescribedPolicyError(path, "does not say what it observes")


def joint_facts(path: Path) -> dict[str, dict[str, float]]:
    """What a policy's file says of the robot that it was trained on, for `discover_simulation`."""
    try:
        metadata = {} if is_torchscript(path) else open_session(path, PolicyError).get_modelmeta().custom_metadata_map
        policy = describe(path, metadata)
    except UndescribedPolicyError:
        raise PolicyError(
            f"{path} says nothing of its robot: pass its maker's config, or a description, with --description"
        ) from None
    return _joint_facts(policy, parse_json(metadata.get("experiment_config", "{}")).get("robot", {}))


def _joint_facts(policy: PolicyDescription, robot: dict[str, tuple[float, ...]]) -> dict[str, dict[str, float]]:
    lists = {"pose": policy.default_joint_pos, "stiffness": policy.stiffness, "damping": policy.damping}
    lists |= {"armature": robot.get("dof_armature_list"), "effort": robot.get("dof_effort_limit_list")}
    return {key: dict(zip(policy.joint_names or (), values, strict=False)) for key, values in lists.items() if values}
