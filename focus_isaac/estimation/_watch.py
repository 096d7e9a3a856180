"""Flags a track that is running away, whatever the method."""

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import norm, put, sub

_LEAST_WEIGHT = 0.1
_LONGEST_FLIGHT = 0.6  # s
_RECOVERY = 3.0  # s of flight that each second of support makes up for
_STILL_FOOT, _STILL_TIME = 0.01, 1.0  # m and s
_FARTHEST = 0.2  # m that a body can go while its legs keep their shape


class Watch(Record):
    unsupported: float  # s
    still: float  # s for which the feet have stayed at the next two, in the IMU's axes
    left: Vector
    right: Vector
    place: Vector  # of the estimate, when that began


@compiled
def watch(state: Watch, sample: Sample, position: Array, support: float) -> int:
    """The flags to add to the sample's health. `support` is the greater of the feet's weights."""
    change = sample.dt if support < _LEAST_WEIGHT else -_RECOVERY * sample.dt
    state.unsupported = min(max(state.unsupported + change, 0.0), 2 * _LONGEST_FLIGHT)
    left, right = sample.feet[0].position, sample.feet[1].position
    state.still += sample.dt
    if sample.dt == 0 or max(norm(sub(left, state.left)), norm(sub(right, state.right))) > _STILL_FOOT:
        state.still = 0.0
        put(state.left, left)
        put(state.right, right)
        put(state.place, position)
    drifts = state.still > _STILL_TIME and norm(sub(position, state.place)) > _FARTHEST
    return Health.UNSUPPORTED.value * (state.unsupported > _LONGEST_FLIGHT) | Health.DRIFTING.value * drifts
