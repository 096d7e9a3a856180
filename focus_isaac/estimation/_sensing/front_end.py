"""The whole of sensing: health, attitude, FK and frames."""

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record
from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._rotations import compose, from_quat, log_rotation, put_mat, rotate, transpose, unrotate
from focus_isaac.estimation._sensing.attitude import Attitude, update_attitude
from focus_isaac.estimation._sensing.chain import build_chain, forward_kinematics
from focus_isaac.estimation._sensing.checks import Checks, check
from focus_isaac.estimation._sensing.corrections import Corrections, correct_input, corrections_of
from focus_isaac.estimation._sensing.frames import HISTORY, Framer, make_frame
from focus_isaac.estimation._sensing.frozen import Repeats, find_frozen
from focus_isaac.estimation._sensing.guard import Guard, guard_attitude
from focus_isaac.estimation._sensing.health import SKIPPED, Health
from focus_isaac.estimation._sensing.sample import Input, Sample
from focus_isaac.estimation._sensing.stillness import Stillness, follow_stillness
from focus_isaac.estimation.algebra import ZERO, Vec, dot, mix, put, scale, sub, vec
from focus_isaac.robot.profile import RobotProfile


class _State(Record):
    joint_count: int
    leg_count: int  # of the joints that are not the trunk's
    last_health: int
    rotation: Matrix  # the last
    checks: Checks
    corrections: Corrections
    repeats: Repeats
    guard: Guard
    stillness: Stillness
    attitude: Attitude
    framer: Framer


class FrontEnd:
    """`every_sample` makes each sample a frame, for methods that have no network.

    With `reads_torques`, the inputs' extra signal is the torques, which a calibrated compliance needs.
    """

    def __init__(self, profile: RobotProfile, every_sample: bool = False, reads_torques: bool = False) -> None:
        self.joints, self._chain, self._every_sample = len(profile.leg_joints), build_chain(profile), every_sample
        self._legs, self._corrections = self.joints - len(profile.trunk_joints), corrections_of(profile, reads_torques)
        self.reset()

    def reset(self) -> None:
        self._state = _State.new(joint_count=self.joints, leg_count=self._legs, corrections=self._corrections)
        self._state[0].framer.every_sample = self._every_sample

    def process(self, inputs: Array, has_quat: bool, has_velocity: bool, samples: Array, frames: Array) -> int:
        """Fill `samples` and the start of `frames`, and return the number of frames."""
        return _process(self._state, self._chain, inputs, has_quat, has_velocity, samples, frames)


@compiled
def _fill_joints(state: _State, given: Input, has_velocity: bool, thaws: bool, sample: Sample) -> None:
    dt, last = 0.0 if thaws else sample.dt, state.framer.history[(state.framer.count - 1) % HISTORY]
    sample.joints = given.joints
    if not has_velocity:
        for joint in range(state.joint_count):
            moved = sample.joints.position[joint] - last.joints.position[joint]
            sample.joints.velocity[joint] = moved / dt if dt > 0 else 0.0


@compiled
def _stand_in_for_gyro(state: _State, given: Input, has_quat: bool, up: Vec, sample: Sample) -> None:
    """From the attitude, or else the turn about the vertical from the lower foot, which rolls too much to give more."""
    left, right = sample.feet
    foot = left if dot(up, sub(left.position, right.position)) < 0 else right
    if sample.health & Health.LEGS_FROZEN.value and state.repeats.quat.time > 0:
        put(sample.gyro, ZERO)
    elif has_quat and state.repeats.quat.time == 0 and not state.guard.stands_in and sample.dt > 0:
        (first, second, third, last), guard = given.quat, state.guard
        now = from_quat((second, third, last, first) if guard.is_wxyz else (first, second, third, last))
        turn = compose(transpose(guard.wxyz.last if guard.is_wxyz else guard.xyzw.last), now)
        put(sample.gyro, scale(log_rotation(turn), 1 / sample.dt))
    else:
        put(sample.gyro, scale(up, -dot(up, foot.spin) / GRAVITY**2))


@compiled
def _fill_imu(state: _State, given: Input, has_quat: bool, sample: Sample) -> None:
    dt, repeats = sample.dt, state.repeats
    put(sample.acc, given.acc)
    put(sample.gyro, given.gyro)
    put(sample.gyro_bias, vec(state.attitude.gyro_bias) if state.guard.stands_in or not has_quat else ZERO)
    sample.has_acc, sample.has_attitude = given.has_acc and not repeats.acc_is_frozen, has_quat
    up = unrotate(state.rotation, (0.0, 0.0, GRAVITY)) if dt > 0 else (0.0, 0.0, GRAVITY)
    if repeats.gyro_is_frozen:
        _stand_in_for_gyro(state, given, has_quat, up, sample)
    up = vec(given.acc) if sample.has_acc else up
    if has_quat:
        guard_attitude(state.guard, state.attitude, given.quat, repeats.quat, up, sample)
        sample.has_attitude = not state.guard.stands_in
    else:
        update_attitude(state.attitude, up, sample.gyro, dt)
        put_mat(sample.rotation, state.attitude.rotation)
    if repeats.acc_is_frozen:
        put(sample.acc, unrotate(sample.rotation, (0.0, 0.0, GRAVITY)))
    # The reading is a mean over the step, so it is turned by the attitude at both ends.
    earlier = rotate(state.rotation if dt > 0 else sample.rotation, given.acc)
    force = mix(earlier, rotate(sample.rotation, given.acc), 0.5)
    put(sample.world_acc, sub(force, (0.0, 0.0, GRAVITY)) if sample.has_acc else ZERO)
    put_mat(state.rotation, sample.rotation)


@compiled
def _find_health(state: _State, given: Input, has_quat: bool, sample: Sample) -> None:
    sample.health, sample.dt = check(state.checks, given, has_quat)
    if sample.health & SKIPPED:
        return
    sample.health |= find_frozen(state.repeats, given, has_quat, state.leg_count, sample.dt)
    sample.legs_stopped_dead = state.repeats.were_fast and state.repeats.joints.time > 0
    if state.last_health & ~sample.health & Health.LEGS_FROZEN.value and state.last_health & Health.IMU_FROZEN.value:
        sample.health, sample.dt = sample.health | Health.GAP.value, 0.0


@compiled
def _process(
    held: Array, chain: Array, inputs: Array, has_quat: bool, has_velocity: bool, samples: Array, frames: Array
) -> int:
    state, made = held[0], 0
    for index in range(len(inputs)):
        given, sample = inputs[index], samples[index]
        _find_health(state, given, has_quat, sample)
        sample.t, sample.input_dt, sample.joint_count = given.t, sample.dt, state.joint_count
        sample.is_first, sample.has_frame = state.framer.count == 0, False
        if sample.health & SKIPPED:
            continue
        thaws = state.last_health & ~sample.health & (Health.LEGS_FROZEN.value | Health.JOINT_FROZEN.value)
        correct_input(state.corrections, given, 0.0 if thaws else sample.dt)
        _fill_joints(state, given, has_velocity, thaws > 0, sample)
        forward_kinematics(chain, sample)
        _fill_imu(state, given, has_quat, sample)
        state.last_health = sample.health
        if thaws:
            sample.dt = sample.input_dt = 0.0  # the joints leap, so tracking starts afresh
        if not sample.health & Health.LEGS_FROZEN.value:
            sample.has_frame = make_frame(state.framer, sample, frames[made : made + 1])
            if sample.has_frame and not sample.health & Health.IMU_FROZEN.value:
                follow_stillness(state.stillness, frames[made])
                frames[made].health |= Health.UNSUPPORTED.value * state.stillness.is_held
            sample.health |= Health.UNSUPPORTED.value * state.stillness.is_held
            made += sample.has_frame
    return made
