"""Reads the file given as a description: one of ours, or a maker's config, told apart by its keys."""

from typing import Any

import numpy as np
import yaml

from focus_isaac.errors import PolicyError
from focus_isaac.files import PathLike
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import read_yaml
from focus_tasks.policies._fit import check_fit
from focus_tasks.policies._makers.booster_gym import BoosterGymConfig
from focus_tasks.policies._makers.common import MakerConfig, MisfitError
from focus_tasks.policies._makers.rl_gym import RlGymConfig
from focus_tasks.policies._makers.rl_lab import RlLabConfig
from focus_tasks.policies.description import NEWEST_VERSION, PolicyDescription

_MAKERS: dict[str, tuple[set[str], type[MakerConfig]]] = {
    "the params/deploy.yaml of unitree_rl_lab or unitree_rl_mjlab": ({"joint_ids_map", "step_dt"}, RlLabConfig),
    "a config in unitree_rl_gym's deploy folder": ({"kps", "default_angles"}, RlGymConfig),
    "a config in booster_gym's deploy folder": ({"common"}, BoosterGymConfig),
}
_STEEPEST_SOLE = 0.15  # rad, in a default pose


class _Loader(yaml.SafeLoader):
    """Also reads the two Python types that Isaac Lab's configs leave in a file, without running anything."""


def _as_list(loader: _Loader, node: Any) -> list[Any]:
    return loader.construct_sequence(node)


def _all_joints(loader: _Loader, node: Any) -> None:
    if any(bound is not None for bound in _as_list(loader, node)):
        raise yaml.MarkedYAMLError(problem="write this slice as a list of numbers", problem_mark=node.start_mark)


_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _as_list)
_Loader.add_constructor("tag:yaml.org,2002:python/object/apply:builtins.slice", _all_joints)


def read_description(path: PathLike, profile: RobotProfile) -> PolicyDescription:
    content = read_yaml(path, PolicyError, _Loader)
    for keys, maker in _MAKERS.values():
        if keys & set(content):
            return _from_maker(maker.parse(content, path, PolicyError), profile, path)
    if not {"format", "action", "observations"} & set(content):
        raise PolicyError(
            f"{path} is not a known kind of config: pass {', '.join(_MAKERS)}, "
            "or a description with 'observations' and 'action', as in docs/controllers.md"
        )
    description = PolicyDescription.read(path, PolicyError)
    check_fit(description, profile, path)
    return description


def _from_maker(config: MakerConfig, profile: RobotProfile, path: PathLike) -> PolicyDescription:
    try:
        config.check_rate()
        content = config.describe(profile) | {"version": NEWEST_VERSION, "follows": "velocity"}
    except MisfitError as misfit:
        raise PolicyError(f"{path}: {misfit}") from None
    description = PolicyDescription.parse(content, path, PolicyError)
    check_fit(description, profile, path)
    if (tilt := _sole_tilt(description, profile)) > _STEEPEST_SOLE:
        raise PolicyError(
            f"{path} seems to be for another robot, since its default pose tilts a sole of '{profile.name}' by "
            f"{np.degrees(tilt):.0f} degrees: check --robot, and that its simulation.joints are in the motors' order"
        )
    return description


def _sole_tilt(description: PolicyDescription, profile: RobotProfile) -> float:
    """These files name no joints, so the wrong robot would otherwise show only as falls."""
    model, pose = RobotModel(profile, description.joint_names or ()), np.array([description.default_joint_pos])
    upward = model.link_poses(pose, [leg.foot for leg in profile.legs])[0, :, 2, 2]
    return float(np.arccos(upward.clip(-1, 1)).max())
