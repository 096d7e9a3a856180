"""What ROS is told of each estimate, in a bag and by `focus live` alike."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac._compiling import compiled
from focus_isaac.conventions import Array
from focus_isaac.estimation._rotations import compose, from_quat, rotate, to_quat, unrotate
from focus_isaac.estimation._sensing.chain import build_chain, forward_kinematics
from focus_isaac.estimation._sensing.health import SKIPPED, Health
from focus_isaac.estimation._sensing.inputs import joint_columns
from focus_isaac.estimation._sensing.sample import Link, Sample
from focus_isaac.estimation.algebra import add, cross, put
from focus_isaac.files import PathLike
from focus_isaac.logs import _ros_messages as ros
from focus_isaac.logs._ros_messages import POSITION, QUAT, Encoder, Message, fill_odometry
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.ros_types import ODOMETRY, TRANSFORMS
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.profile import RobotProfile

ODOM_FRAME = "odom"
DIAGNOSTIC_STEP = 0.1  # s
_SPIN_VARIANCE = 0.02**2  # (rad/s)^2: nominal, for a gyro whose bias is left in
_NO_GYRO = int(Health.IMU_FROZEN)
_GUESSES = int(Health.UNSUPPORTED | Health.DRIFTING | Health.JOINT_FROZEN | Health.LEGS_FROZEN)


class Reporter:
    """/odom is of the link that `frame` names. /tf is always of the root link, since a link has only one parent."""

    def __init__(self, robot: RobotProfile, frame: str, topic: str = "/odom") -> None:
        root, self._robot, self._of_base = leg_model(robot).root_link, robot, frame == "base"
        self.child = root if self._of_base else robot.imu.frame
        self.odometry = Encoder(topic, ODOMETRY, ODOM_FRAME, self.child)
        self.transform = Encoder("/tf", TRANSFORMS, ODOM_FRAME, root)
        self._chain, self._sample = build_chain(robot), Sample.new()
        joints, count = self._sample[0].joints, len(robot.leg_joints)
        self._joint_pos, self._joint_vel = joints.position[:count], joints.velocity[:count]
        self._gyro, self._spin_needs_joints = self._sample[0].gyro, self._of_base and bool(robot.trunk_joints)
        # The child link, from the point that is estimated: a profile may put its IMU off the origin of its link.
        mount = Rotation.identity() if self._of_base else Rotation.from_quat(robot.imu.quat).inv()
        offset = np.zeros(3) if self._of_base else -mount.apply(robot.imu.position)
        self._link = Link.new(position=offset, axes=mount.as_matrix())

    def sense(self, gyro: Array, joint_pos: Array, joint_vel: Array | None, health: int) -> None:
        """Of the sample whose estimate `fill` gets next."""
        self._gyro[:], self._joint_pos[:] = gyro, joint_pos
        self._joint_vel[:] = 0.0 if joint_vel is None else joint_vel
        is_unknown = health & _NO_GYRO or (joint_vel is None and self._spin_needs_joints)
        self._spin_variance = ros.UNKNOWN_VARIANCE if is_unknown else _SPIN_VARIANCE

    def fill(self, position: Array, quat: Array, velocity: Array, covariance: Array, into: Any = None) -> None:
        """The values of `odometry` and `transform`, or of another such pair of encoders."""
        odometry, transform = into or (self.odometry, self.transform)
        body = self._chain, self._sample, self._link, self._of_base
        _fill(*body, position, quat, velocity, covariance, self._spin_variance, odometry.values, transform.values)

    def diagnostics(
        self, stamp: int, health: int, weights: Array, more: Mapping[str, str] = {}, trouble: tuple[int, str] = (0, "")
    ) -> Message:
        """`health` has every flag since the last of these. `trouble` is a level and words that go before them."""
        flags = health_words(health)
        level = max(trouble[0], ros.ERROR if health & _GUESSES else ros.WARN if health else ros.OK)
        values = {"health": flags, "weight_left": f"{weights[0]:.3f}", "weight_right": f"{weights[1]:.3f}", **more}
        return ros.diagnostics(stamp, level, trouble[1] or flags, self._robot.name, values)


def health_words(health: int) -> str:
    return " ".join(str(flag.name) for flag in Health if health & flag) or "OK"


@compiled
def _fill(
    chain: Array,
    samples: Array,
    links: Array,
    of_base: bool,
    position: Array,
    quat: Array,
    velocity: Array,
    covariance: Array,
    spin_variance: float,
    odometry: Array,
    transform: Array,
) -> None:
    sample, link, rotation = samples[0], links[0], from_quat(quat)
    forward_kinematics(chain, sample)
    spin = unrotate(sample.root.axes, add(sample.gyro, sample.root.spin)) if of_base else add(sample.gyro, link.spin)
    place, axes = add(position, rotate(rotation, link.position)), compose(rotation, link.axes)
    speed = add(velocity, rotate(rotation, cross(spin, link.position)))
    fill_odometry(odometry, place, to_quat(axes), axes, speed, covariance, unrotate(link.axes, spin), spin_variance)

    root = link if of_base else sample.root
    put(transform[POSITION:QUAT], add(position, rotate(rotation, root.position)))
    for index, value in enumerate(to_quat(compose(rotation, root.axes))):
        transform[QUAT + index] = value


@contextmanager
def reports_in_bag(folder: PathLike, robot: RobotProfile, frame: str) -> Iterator[Callable[[Trajectory, Log], None]]:
    """Takes the parts of a log, each with its track, skipped samples and all."""
    reporter, told_at, flags = Reporter(robot, frame), -np.inf, 0

    def write(track: Trajectory, log: Log) -> None:
        nonlocal told_at, flags
        assert track.velocity is not None and track.covariance is not None
        assert track.health is not None and track.weights is not None
        columns = joint_columns(robot, log.joint_names)
        for row, (t, health) in enumerate(zip(track.t.tolist(), track.health.tolist(), strict=True)):
            flags |= health
            if health & SKIPPED:
                continue
            stamp, joint_vel = round(t * 1e9), None if log.joint_vel is None else log.joint_vel[row, columns]
            reporter.sense(log.gyro[row], log.joint_pos[row, columns], joint_vel, health)
            reporter.fill(track.position[row], track.quat[row], track.velocity[row], track.covariance[row])
            add_message(reporter.odometry.message(stamp))
            add_message(reporter.transform.message(stamp))
            if abs(t - told_at) > 0.99 * DIAGNOSTIC_STEP:
                add_message(reporter.diagnostics(stamp, flags, track.weights[row]))
                told_at, flags = t, 0

    with ros.new_bag(folder) as add_message:
        yield write
