"""Small bipeds of any build, and the exact walk of any profile."""

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.tree import Tree

# Each joint's axis, and its drop below the joint before it.
JOINTS = {
    "hip_pitch": ("0 1 0", 0.0),
    "hip_roll": ("1 0 0", 0.0),
    "hip_yaw": ("0 0 1", 0.0),
    "knee": ("0 1 0", 0.3),
    "shank_yaw": ("0 0 1", 0.1),
    "ankle_pitch": ("0 1 0", 0.3),
    "ankle_roll": ("1 0 0", 0.0),
}
LEG = tuple(joint for joint in JOINTS if joint != "shank_yaw")
SOLE = {"depth": 0.05, "heel": -0.06, "toe": 0.14, "half_width": 0.04}
BOX = '<box size="0.2 0.08 0.02"/>'


def words(values):
    return " ".join(f"{value:.12g}" for value in values)


def origin(xyz=(0, 0, 0), turn=None):
    return f'<origin xyz="{words(xyz)}" rpy="{words(pin.rpy.matrixToRpy(np.eye(3) if turn is None else turn))}"/>'


def link(name, mass=1.0, inside=""):
    moments = " ".join(
        f'i{axes}="{0.01 * mass * (axes[0] == axes[1])}"' for axes in ["xx", "yy", "zz", "xy", "xz", "yz"]
    )
    return f'<link name="{name}"><inertial><mass value="{mass}"/><inertia {moments}/></inertial>{inside}</link>'


def joint(name, parent, child, at="", axis=None, kind=None):
    motion = f'<axis xyz="{axis}"/><limit lower="-2" upper="2" effort="150" velocity="20"/>' if axis else ""
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind or ("revolute" if axis else "fixed")}">{ends}{at}{motion}</joint>'


def biped(
    path,
    leg=LEG,
    shape=BOX,
    shape_at=(0.04, 0, -0.04),
    foot_rpy=(0, 0, 0),
    sole_link=False,
    imu=("imu_link", "pelvis"),
    sides=("left", "right"),
    more="",
):
    """Writes a URDF. `foot_rpy` turns only the frame of each foot's link, and `shape_at` is mirrored on the right."""
    parts = [link("pelvis", 6), link("torso", 8), joint("waist", "pelvis", "torso", origin((0, 0, 0.1)), "0 0 1"), more]
    if imu:
        parts += [f'<link name="{imu[0]}"/>', joint("imu_mount", imu[1], imu[0], origin((0.02, 0, 0.05)))]
    turn = Rotation.from_euler("xyz", foot_rpy).as_matrix()
    for side, sign in list(zip(sides, (1, -1), strict=True))[::-1]:
        parent, foot = "pelvis", f"{side}_foot"
        for name in leg:
            axis, drop = JOINTS[name]
            place = (0, 0.1 * sign, -0.1) if name == leg[0] else (0, 0, -drop)
            if name == leg[-1]:
                axis = words(turn.T @ np.array(axis.split(), float))
                parts.append(joint(f"{side}_{name}", parent, foot, origin(place, turn), axis))
            else:
                parts += [
                    link(child := f"{side}_{name}_link"),
                    joint(f"{side}_{name}", parent, child, origin(place), axis),
                ]
                parent = child
        solid = origin(turn.T @ np.multiply(shape_at, (1, sign, 1)), turn.T)
        parts.append(link(foot, 0.6, shape and f"<collision>{solid}<geometry>{shape}</geometry></collision>"))
        if sole_link:
            below = origin(turn.T @ (0, 0, -0.05), turn.T @ turn.T)
            parts += [f'<link name="{side}_sole"/>', joint(f"{side}_sole_mount", foot, f"{side}_sole", below)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<robot name="biped">{"".join(parts)}</robot>')
    return path


def _smooth(share):
    return share**3 * (10 - 15 * share + 6 * share**2)


def exact_walk(profile, seconds=6.0):
    """A log and its truth. No standing foot slips: a flat one stays flat, and a ball rolls.

    Legs of six joints or more walk along a curve. The root's x must point forward.
    """
    robot, tree = RobotModel(profile, profile.leg_joints), Tree(profile.urdf_path, profile.leg_joints)
    model, data, feet = robot.model, robot.data, [robot.frame_id(leg.foot) for leg in profile.legs]
    pose = dict(zip(tree.model.names[1:], tree.angles, strict=True))
    if profile.simulation:
        pose = dict(zip(profile.sim.joints, profile.sim.default_joint_pos, strict=True))
    q = robot.to_model_order(np.array([pose.get(name, 0.0) for name in robot.joints]))
    pin.framesForwardKinematics(model, data, q)
    hip = data.oMi[model.getJointId(profile.left.joints[0])].translation.copy()
    stand = [data.oMf[foot].translation.copy() for foot in feet]
    hip[0] = stand[0][0] if profile.simulation else hip[0]
    size, is_ball = np.linalg.norm(hip - stand[0]), profile.sole.heel == profile.sole.toe
    columns = [robot.index[[robot.joints.index(name) for name in leg.joints]] for leg in profile.legs]
    can_turn = np.linalg.matrix_rank(pin.computeFrameJacobian(model, data, q, feet[0]), 1e-3) == 6
    period, swing, depth = 1.1 * size**0.5, 0.4, profile.sole.depth
    speed, bend = 0.55 * size / period, 0.12 / size * can_turn

    def heading(t):
        """Level, on the floor below the root, which starts from rest."""
        gone = speed * (np.logaddexp(0, 4 * (t - 1.5)) / 4)
        return pin.exp6(np.array([gone, 0, 0, 0, 0, bend * gone]))

    roots, angles, rolled, before = [], [], np.zeros((2, 3)), [data.oMf[foot].rotation.copy() for foot in feet]
    for t in np.arange(0, seconds, 0.02):
        phase = 2 * np.pi * t / period
        tilt = pin.exp3(0.03 * np.array([np.sin(phase) * can_turn, np.sin(2 * phase), 0]))
        height = depth + 0.93 * (hip - stand[0])[2] - hip[2] + 0.01 * size * np.sin(2 * phase)
        root = heading(t) * pin.SE3(tilt, np.array([0, -0.02 * size * np.sin(phase) * (can_turn or is_ball), height]))
        q[robot.index[len(robot.joints) - len(profile.trunk_joints) :]] = 0.1 * np.sin(phase)
        for side, foot in enumerate(feet):
            step, share = divmod(t / period + side / 2, 1.0)
            holds = [heading((step + n - side / 2 + swing / 2 - 0.5) * period) for n in (0, 1)]
            done = _smooth(min(share / swing, 1.0))
            goal = pin.SE3.Interpolate(*holds, done) * pin.SE3(np.eye(3), np.array([hip[0], stand[side][1], depth]))
            goal.translation[2] += 0.4 * size * done * (1 - done)
            rolled[side] *= 1.0 if share > swing else 1 - done
            for _ in range(200):
                jacobian = pin.computeFrameJacobian(model, data, q, foot, pin.LOCAL)[:, columns[side]]
                pin.forwardKinematics(model, data, q)
                now = root * pin.updateFramePlacement(model, data, foot)
                roll = np.cross(pin.log3(now.rotation @ before[side].T), [0, 0, depth]) * is_ball * (t > 0)
                miss = now.rotation.T @ (goal.translation + rolled[side] + roll - now.translation)
                error = miss if is_ball else np.append(miss, pin.log3(now.rotation.T @ goal.rotation))
                change = np.linalg.lstsq(jacobian[: len(error)], error, rcond=1e-4)[0]
                q[columns[side]] += change * min(1.0, 0.2 / (np.abs(change).max() + 1e-12))
                if np.abs(change).max() < 1e-7:
                    break
            assert np.abs(miss).max() < 1e-4, f"the foot cannot reach at {t} s"
            rolled[side], before[side] = rolled[side] + roll, now.rotation.copy()
        roots.append(pin.SE3ToXYZQUAT(root))
        angles.append(q[robot.index])
    roots = np.array(roots)
    motion = {"root_pos": roots[:, :3], "root_quat": roots[:, 3:], "joint_pos": np.array(angles)}
    return ideal_log(Clip(name="walk", robot=profile.name, fps=50.0, joint_names=robot.joints, **motion), profile)


def worst_share(track, truth):
    """The greatest horizontal error, over the length of the path."""
    errors = (track.position - track.position[0]) - (truth.position - truth.position[0])
    return (
        np.linalg.norm(errors[:, :2], axis=1).max()
        / np.linalg.norm(np.diff(truth.position[:, :2], axis=0), axis=1).sum()
    )
