"""The whole of sensing: health, attitude, FK and frames."""

from focus_isaac._compiling import compiled
from focus_isaac._records import Record
from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._rotations import from_quat, put_mat, rotate
from focus_isaac.estimation._sensing.attitude import Attitude, update_attitude
from focus_isaac.estimation._sensing.chain import build_chain, forward_kinematics
from focus_isaac.estimation._sensing.checks import Checks, check
from focus_isaac.estimation._sensing.frames import HISTORY, Framer, make_frame
from focus_isaac.estimation._sensing.health import SKIPPED
from focus_isaac.estimation._sensing.sample import Input, Sample
from focus_isaac.estimation.algebra import ZERO, mix, put, sub
from focus_isaac.robot.profile import RobotProfile


class _State(Record):
    joint_count: int
    checks: Checks
    attitude: Attitude
    framer: Framer


class FrontEnd:
    """`every_sample` makes each sample a frame, for methods that have no network."""

    def __init__(self, profile: RobotProfile, every_sample: bool = False) -> None:
        self.joints, self._chain, self._every_sample = len(profile.leg_joints), build_chain(profile), every_sample
        self.reset()

    def reset(self) -> None:
        self._state = _State.new(joint_count=self.joints)
        self._state[0].framer.every_sample = self._every_sample

    def process(self, inputs: Array, has_quat: bool, has_velocity: bool, samples: Array, frames: Array) -> int:
        """Fill `samples` and the start of `frames`, and return the number of frames."""
        return _process(self._state, self._chain, inputs, has_quat, has_velocity, samples, frames)


@compiled
def _fill(state: _State, given: Input, has_quat: bool, has_velocity: bool, sample: Sample) -> None:
    dt, last = sample.dt, state.framer.history[(state.framer.count - 1) % HISTORY]
    put(sample.acc, given.acc)
    put(sample.gyro, given.gyro)
    put(sample.gyro_bias, state.attitude.gyro_bias)
    sample.has_acc, sample.has_attitude = given.has_acc, has_quat
    if has_quat:
        put_mat(sample.rotation, from_quat(given.quat))
    else:
        update_attitude(state.attitude, given.acc, given.gyro, dt)
        put_mat(sample.rotation, state.attitude.rotation)
    # The reading is a mean over the step, so it is turned by the attitude at both ends.
    earlier = rotate(last.rotation if dt > 0 else sample.rotation, given.acc)
    force = mix(earlier, rotate(sample.rotation, given.acc), 0.5)
    put(sample.world_acc, sub(force, (0.0, 0.0, GRAVITY)) if given.has_acc else ZERO)
    sample.joints = given.joints
    if not has_velocity:
        for joint in range(state.joint_count):
            moved = sample.joints.position[joint] - last.joints.position[joint]
            sample.joints.velocity[joint] = moved / dt if dt > 0 else 0.0


@compiled
def _process(
    held: Array, chain: Array, inputs: Array, has_quat: bool, has_velocity: bool, samples: Array, frames: Array
) -> int:
    state, made = held[0], 0
    for index in range(len(inputs)):
        given, sample = inputs[index], samples[index]
        sample.health, sample.dt = check(state.checks, given, has_quat)
        sample.t, sample.input_dt, sample.joint_count = given.t, sample.dt, state.joint_count
        sample.is_first, sample.has_frame = state.framer.count == 0, False
        if not sample.health & SKIPPED:
            _fill(state, given, has_quat, has_velocity, sample)
            forward_kinematics(chain, sample)
            sample.has_frame = make_frame(state.framer, sample, frames[made : made + 1])
            made += sample.has_frame
    return made
