"""Whole-body inverse kinematics with Pink, within joint and speed limits."""

import numpy as np
import pink
import pinocchio as pin
from pink.tasks import FrameTask, PostureTask

from focus_isaac.conventions import RATE
from focus_isaac.motion.bodies import sole_corners
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.retarget.targets import Targets
from focus_isaac.robot.model import RobotModel

_ITERATIONS = 2
_SETTLING_ITERATIONS = 100
_STANCE_COSTS, _SWING_COSTS = (60.0, 15.0), (10.0, 1.0)  # position, orientation
_SLIGHTEST_KNEE_BEND = 0.15  # of the default angle; a straight knee could bend either way


def _floating(robot: RobotModel) -> pin.Model:
    base = pin.Model()
    joint = base.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root_joint")
    frame = base.addJointFrame(joint)
    model = pin.appendModel(base, robot.model, frame, pin.SE3.Identity())
    lower, upper, speed = model.lowerPositionLimit, model.upperPositionLimit, model.velocityLimit
    sim = robot.profile.sim
    for name, default, top_speed in zip(robot.joints, sim.default_joint_pos, sim.motor_values("speed"), strict=True):
        indices = model.joints[model.getJointId(name)]
        speed[indices.idx_v] = top_speed
        if name in (leg.knee for leg in robot.profile.legs):
            (lower if default > 0 else upper)[indices.idx_q] = _SLIGHTEST_KNEE_BEND * default
    model.lowerPositionLimit, model.upperPositionLimit, model.velocityLimit = lower, upper, speed
    return model


def solve(targets: Targets, robot: RobotModel, name: str) -> Clip:
    profile, model = robot.profile, _floating(robot)
    columns = [model.joints[model.getJointId(joint)].idx_q for joint in robot.joints]
    q = np.concatenate(
        [pin.SE3ToXYZQUAT(pin.SE3(targets.root_rotation[0], targets.root_pos[0])), np.zeros(len(columns))]
    )
    q[columns] = profile.sim.default_joint_pos
    configuration = pink.Configuration(model, model.createData(), q)

    pelvis = FrameTask(robot.root_link, position_cost=4.0, orientation_cost=2.0)
    torso = FrameTask(profile.sim.anchor, position_cost=0.0, orientation_cost=1.0)
    feet = [FrameTask(leg.foot, *_STANCE_COSTS) for leg in profile.legs]
    points = {link: FrameTask(link, position_cost=1.5, orientation_cost=0.0) for link in targets.points}
    posture = PostureTask(cost=0.08)
    posture.set_target(q)
    tasks, step = [pelvis, torso, *feet, *points.values(), posture], 1 / (RATE * _ITERATIONS)

    def here(link: str) -> pin.SE3:
        return configuration.get_transform_frame_to_world(link)

    solved = np.empty((len(targets.root_pos), model.nq))
    for frame in range(len(solved)):
        pelvis.set_target(pin.SE3(targets.root_rotation[frame], targets.root_pos[frame]))
        for side, foot in enumerate(feet):
            position_cost, orientation_cost = _STANCE_COSTS if targets.stance[frame, side] else _SWING_COSTS
            foot.set_position_cost(position_cost)
            foot.set_orientation_cost(orientation_cost)
            foot.set_target(pin.SE3(targets.foot_rotation[frame, side], targets.foot_pos[frame, side]))
        for _ in range(_ITERATIONS if frame else _SETTLING_ITERATIONS):
            # Pink's error couples position and orientation, so the part that does not matter is set to what it is.
            torso.set_target(pin.SE3(targets.torso_rotation[frame], here(torso.frame).translation))
            for link, task in points.items():
                task.set_target(pin.SE3(here(link).rotation, targets.points[link][frame]))
            velocity = pink.solve_ik(configuration, tasks, step, solver="daqp", damping=0.05, safety_break=False)
            configuration.integrate_inplace(velocity, step)
        solved[frame] = configuration.q

    clip = Clip(name, profile.name, RATE, robot.joints, solved[:, :3], solved[:, 3:7], solved[:, columns])
    clip.root_pos[:, 2] -= np.minimum(sole_corners(clip, robot)[..., 2].min(axis=(1, 2)), 0.0)
    return clip
