"""What several test modules share."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac.workers import Workers

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
SHARED = ROOT.parent / "shared"
SECRET = "not-a-real-secret"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs third-party data in ../shared")


class InThisProcess(Workers):
    """Saves starting a simulator for each recording."""

    def map(self, function, jobs, simulates=False):
        return map(function, jobs)


def plain_table(log):
    columns = {"t": log.t}
    for signal, axes in (("acc", "xyz"), ("gyro", "xyz"), ("quat", "xyzw")):
        if getattr(log, signal) is not None:
            columns |= {f"{signal}_{axis}": values for axis, values in zip(axes, getattr(log, signal).T, strict=True)}
    for suffix in ("pos", "vel", "effort", "target"):
        if (values := getattr(log, f"joint_{suffix}")) is not None:
            columns |= {f"{joint}.{suffix}": column for joint, column in zip(log.joint_names, values.T, strict=True)}
    return pd.DataFrame(columns)


def with_noise(log, seed=0):
    """The white noise and biases of the recorder's default sensors."""
    rng = np.random.default_rng(seed)

    def noisy(values, sigma, bias=0.0):
        return values + rng.normal(0, sigma, values.shape) + rng.normal(0, bias, values.shape[1])

    joints = {"joint_pos": noisy(log.joint_pos, 0.0005), "joint_vel": noisy(log.joint_vel, 0.03)}
    return replace(log, acc=noisy(log.acc, 0.05, 0.04), gyro=noisy(log.gyro, 0.005, 0.002), **joints)


def ate_of(track, truth, alignment="start"):
    from focus_isaac.evaluation.alignment import align
    from focus_isaac.evaluation.metrics import ate

    return ate(align(track, truth, alignment))


def up_stairs(clip, robot, rise):
    """The clip with level feet, each `rise` metres higher for each metre that it is further on."""
    from focus_isaac.motion.bodies import world_poses
    from focus_isaac.motion.generate.plan import FootPath
    from focus_isaac.motion.generate.whole_body import WholeBody

    body, ahead = WholeBody(robot), (clip.root_pos[-1] - clip.root_pos[0]) * [1, 1, 0]
    climb = np.outer(ahead / np.linalg.norm(ahead), [0, 0, rise])
    places, axes = world_poses(clip, body.robot, [leg.foot for leg in robot.legs])
    toes = places + axes @ [robot.sole.toe, 0.0, -robot.sole.depth]
    feet = [FootPath(places[:, i] + toes[:, i] @ climb, axes[:, i], None, None, None) for i in range(2)]
    root, joints = clip.root_pos + clip.root_pos @ climb - [0, 0, 0.3 * abs(rise)], clip.joint_pos.copy()
    body._reach_feet(root, Rotation.from_quat(clip.root_quat).as_matrix(), joints, feet, np.arange(len(clip)))
    return replace(clip, root_pos=root, joint_pos=joints)


def legs_only(log, robot):
    columns = [log.joint_names.index(joint) for joint in robot.leg_joints]
    joints = {"joint_pos": log.joint_pos[:, columns], "joint_vel": log.joint_vel[:, columns]}
    return replace(log, joint_names=robot.leg_joints, joint_effort=None, joint_target=None, **joints)
