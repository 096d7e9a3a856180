"""Carries a track over frozen legs, and adds what each fault may have cost to its covariance, whatever the method."""

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._rotations import rotate, turn_about_z
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import X, Y, Z, add, norm, put, scale, sub

_LONGEST_COAST, _LONGEST_BLIND_COAST = 3.0, 0.5  # s with an accelerometer and without, after which speed fades
_FADING, _HEIGHT_FADING = 1.0, 0.3  # s
_COAST_SPEED, _LOST_SPEED = 0.3, 1.0  # m/s at which the error may grow, with the IMU alone and with nothing
_LONGEST_GAP = 10.0  # s; a longer one is more likely a jump of the clock
_JUMP = 0.03  # m
# For each flag, the share of the way that may be wrong.
_SHARES = (
    (Health.JOINT_FROZEN.value, 0.4),
    (Health.IMU_FROZEN.value, 0.2),
    (Health.ATTITUDE_FROZEN.value, 0.05),
    (Health.ATTITUDE_UNFIT.value, 0.2),
    (Health.QUAT_ORDER.value, 0.02),
)


class Bridge(Record):
    position: Vector  # by the IMU alone since the joints last moved, like the velocity
    velocity: Vector
    coasted: float  # s
    offset: Vector  # from the method's position to the reported one
    last_t: float
    error: float  # m, of the present fault
    variance: float  # m^2, of those before it
    speed_error: float  # m/s


@compiled
def follow(state: Bridge, sample: Sample, position: Array, velocity: Array, turn: float) -> None:
    """Takes each sample that is not skipped, with the method's latest estimate."""
    dt, is_frozen = sample.dt, sample.health & Health.LEGS_FROZEN.value > 0
    is_blind = sample.health & Health.IMU_FROZEN.value > 0
    if is_frozen or sample.legs_stopped_dead:
        state.coasted += dt
        is_spent = state.coasted > (_LONGEST_COAST if sample.has_acc else _LONGEST_BLIND_COAST)
        moved = add(state.velocity, scale(rotate(turn_about_z(turn), sample.world_acc), dt))
        put(state.velocity, scale(moved, 0.0 if is_blind else 1 - is_spent * dt / _FADING))
        state.velocity[Z] *= 1 - dt / _HEIGHT_FADING
        put(state.position, add(state.position, scale(state.velocity, dt)))
    else:
        state.coasted = 0.0
        put(state.position, add(position, state.offset))
        put(state.velocity, velocity)

    share = 0.0
    for flag, own in _SHARES:
        share = max(share, own * (sample.health & flag > 0))
    state.speed_error = share * (norm(state.velocity) + 0.1)
    if is_frozen:
        put(state.offset, sub(state.position, position))
        state.speed_error = _COAST_SPEED if sample.has_acc and state.coasted < _LONGEST_COAST else _LOST_SPEED
    state.error += state.speed_error * dt + _JUMP * (sample.health & Health.HEADING_JUMP.value > 0)
    if sample.health & Health.GAP.value:
        state.error += _LOST_SPEED * min(abs(sample.t - state.last_t), _LONGEST_GAP)
    if state.speed_error == 0:
        state.variance, state.error = state.variance + state.error**2, 0.0
    state.last_t = sample.t


@compiled
def amend(state: Bridge, position: Array, covariance: Array) -> None:
    put(position, add(position, state.offset))
    for axis in (X, Y):
        covariance[axis, axis] += state.variance + state.error**2
        covariance[3 + axis, 3 + axis] += state.speed_error**2
