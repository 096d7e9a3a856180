"""Ankles that two cranks drive."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import newton
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.robot.ankles import ParallelAnkles
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile, load_robot
from support import SHARED, legs_only, needs_shared, plain_table


def with_cranks(robot, **changes):
    """The T1's linkage."""
    content, t1 = robot.model_dump(), load_robot("t1").model_dump()
    for side in ("left", "right"):
        content[side]["cranks"] = [crank | changes for crank in t1[side]["cranks"]]
    return RobotProfile.parse(content)


def crank_angles(robot, angles):
    """Each crank is turned until its rod fits."""
    model, cranks = RobotModel(robot, robot.leg_joints), angles.copy()
    for leg in robot.legs:
        poses = model.link_poses(np.vstack([0 * angles[0], angles]), [leg.knee.replace("joint", "link"), leg.foot])
        foot = np.linalg.inv(poses[:, 0]) @ poses[:, 1]
        for crank, joint in zip(leg.cranks, leg.joints[-2:], strict=True):
            ends = (foot @ [*crank.anchor, 1])[:, :3] - crank.pivot

            def misfit(turn, ends=ends, crank=crank):
                tips = Rotation.from_rotvec(np.outer(turn, crank.axis)).apply(crank.arm)
                return np.linalg.norm(ends[1:] - tips, axis=1) - np.linalg.norm(ends[0] - crank.arm)

            cranks[:, robot.leg_joints.index(joint)] = newton(misfit, np.zeros(len(angles)), tol=1e-11)
    return cranks


def test_a_log_of_cranks_is_named_and_converted(g1, recorded_walk, tmp_path):
    robot, walk = with_cranks(g1), legs_only(recorded_walk[0], g1)
    cranks = crank_angles(robot, walk.joint_pos)
    speeds = (crank_angles(robot, walk.joint_pos + 1e-6 * walk.joint_vel) - cranks) / 1e-6
    torques = np.random.default_rng(0).normal(size=cranks.shape)
    logged = replace(walk, joint_pos=cranks, joint_vel=speeds, joint_effort=torques, joint_target=cranks)
    plain_table(logged).to_parquet(path := tmp_path / "log.parquet")
    with pytest.raises(FocusError, match="pass --ankle-cranks profile"):
        open_log(path, robot)
    log = open_log(path, robot, LogOptions(ankle_cranks="profile")).read()
    np.testing.assert_allclose([log.joint_pos, log.joint_target], [walk.joint_pos] * 2, atol=1e-6)
    np.testing.assert_allclose(log.joint_vel, walk.joint_vel, atol=2e-3)
    np.testing.assert_allclose(
        (log.joint_effort * log.joint_vel).sum(axis=1), (torques * speeds).sum(axis=1), atol=1e-4
    )

    names = robot.leg_joints[::-1]
    one_sample = ParallelAnkles(robot, names).to_joints(cranks[50, ::-1], speeds[50, ::-1])
    np.testing.assert_allclose(one_sample, [walk.joint_pos[50, ::-1], walk.joint_vel[50, ::-1]], atol=2e-3)


def test_a_linkage_that_cannot_work_is_named(g1):
    with pytest.raises(FocusError, match="no 'cranks'"):
        ParallelAnkles(g1)
    with pytest.raises(FocusError, match="millimetres"):
        with_cranks(g1, arm=(43, 0, 0))
    with pytest.raises(FocusError, match="do not hold both joints"):
        ParallelAnkles(with_cranks(g1, rod=0.5))
    beyond_reach = np.array([0, 0, 0, 0, 1.5, -1.5] * 2)
    assert np.isnan(ParallelAnkles(with_cranks(g1)).to_joints(beyond_reach)[0][4:6]).all()


def test_cranks_do_not_make_a_dataset_another_robots(g1):
    assert with_cranks(g1).model_copy(update={"version": 2}).physical() == g1.physical()


@needs_shared
def test_the_t1s_linkage_gives_the_angles_of_boosters_model():
    """The pairs were computed by another project, from Booster's MJCF."""
    cranks = np.array([0, 0, 0, 0, 0.56003, 0.70239, 0, 0, 0, 0, 0.10637, -0.47926, 0])
    angles, _ = ParallelAnkles(load_robot("t1", SHARED / "robots/t1/t1_29dof.urdf")).to_joints(cranks)
    np.testing.assert_allclose(angles[[4, 5, 10, 11]], [-0.6, 0.3, 0.2, 0.4], atol=1e-4)
