"""What a method is, a source of cues and a filter, and the one loop that runs every filter."""

from collections.abc import Callable
from copy import deepcopy
from typing import Annotated, Any, Protocol

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Pair, Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._bridge import Bridge, amend, follow
from focus_isaac.estimation._rotations import compose, put_mat, rotate, to_quat, turn_about_z
from focus_isaac.estimation._sensing.frames import HISTORY
from focus_isaac.estimation._sensing.health import SKIPPED, Health
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation._watch import Watch, watch
from focus_isaac.estimation.algebra import add, cross, put, scale

_SAME_TIME = 1e-5  # s


class Source(Protocol):
    """Gives a row of cues for each frame. One with a memory restarts it at each frame whose `dt` is zero."""

    def __call__(self, frames: Array) -> Array: ...


class Filter(Protocol):
    def reset(self) -> None: ...

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        """Fill an estimate in `out` for each sample. `frames` and `cues` have one for each that completes a frame."""


class Estimate(Record):
    """In the world frame."""

    t: float
    health: int
    position: Vector
    velocity: Vector
    rotation: Matrix
    quat: Annotated[Array, float, 4]  # the loop makes it from `rotation`
    turn: float  # rad about z, by which the method corrects the heading. The loop applies it to `rotation`
    weights: Pair
    covariance: Annotated[Array, float, 6, 6]  # of position, then velocity


class _Progress(Record):
    estimate: Estimate  # the latest
    watch: Watch
    bridge: Bridge
    weighs_feet: bool
    count: int
    waiting: Annotated[Array, Sample, HISTORY]  # samples that no frame has covered yet


def clear(state: Array) -> None:
    state[0].count, state["watch"], state["bridge"] = 0, Watch.new(), Bridge.new()
    state["estimate"] = Estimate.new(quat=(0.0, 0.0, 0.0, 1.0))


class CompiledFilter:
    """Runs a `filter_loop` on `state[0]`: a record, or a named tuple of arrays where their sizes vary."""

    def __init__(self, loop: Callable[..., None], state: Any, of_base: bool, weighs_feet: bool = True) -> None:
        self._loop, self._start, self._of_base = loop, state, of_base
        self._progress = _Progress.new(weighs_feet=weighs_feet)
        self.reset()

    def reset(self) -> None:
        self._state = deepcopy(self._start)
        clear(self._progress)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        self._loop(self._state, self._progress, self._of_base, samples, frames, cues, out)


def filter_loop(on_frame: Callable[..., None], on_sample: Callable[..., None]) -> Callable[..., None]:
    """Compiles the loop around a filter's two kernels. It skips faulty samples, and repeats the last estimate.

    `on_frame(state, frame, cues, samples)` takes each frame, with the samples up to its time. Then
    `on_sample(state, sample, estimate)` fills in the IMU's estimate, which comes with the sample's time, health and
    rotation. If it sets an earlier time, the IMU carries the estimate on from there.
    """

    def loop(held: Any, kept: Array, of_base: bool, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        state, progress, estimate, frame = held[0], kept[0], kept[0].estimate, 0
        for index, sample in enumerate(samples):
            estimate.t, estimate.health = sample.t, sample.health
            if sample.health & Health.LEGS_FROZEN.value:
                _coast(progress.bridge, estimate, sample, of_base)
            elif not sample.health & SKIPPED:
                _admit(progress, sample)
                if sample.has_frame:
                    covered = _count_until(progress, frames[frame].t)
                    on_frame(state, frames[frame], cues[frame], progress.waiting[:covered])
                    _release(progress, covered)
                    frame += 1
                put_mat(estimate.rotation, sample.rotation)
                on_sample(state, sample, estimate)
                _report(estimate, progress.waiting[: progress.count], sample, of_base)
                support = max(estimate.weights[0], estimate.weights[1]) if progress.weighs_feet else 1.0
                estimate.health |= watch(progress.watch, sample, estimate.position, support)
                follow(progress.bridge, sample, estimate.position, estimate.velocity, estimate.turn)
            out[index] = estimate
            amend(progress.bridge, out[index].position, out[index].covariance)

    loop.__qualname__ = f"{on_frame.__module__}.{on_frame.__name__}.{on_sample.__name__}"  # names its cache
    return compiled(loop)


@compiled
def _admit(progress: _Progress, sample: Sample) -> None:
    place = 0 if sample.dt == 0 else min(progress.count, HISTORY - 1)
    progress.waiting[place], progress.count = sample, place + 1


@compiled
def _count_until(progress: _Progress, t: float) -> int:
    count = 0
    while count < progress.count and progress.waiting[count].t <= t + _SAME_TIME:
        count += 1
    return count


@compiled
def _release(progress: _Progress, count: int) -> None:
    progress.count -= count
    for place in range(progress.count):
        progress.waiting[place] = progress.waiting[place + count]


@compiled
def _coast(bridge: Bridge, estimate: Estimate, sample: Sample, of_base: bool) -> None:
    follow(bridge, sample, estimate.position, estimate.velocity, estimate.turn)
    put(estimate.velocity, bridge.velocity)
    put_mat(estimate.rotation, compose(turn_about_z(estimate.turn), sample.rotation))
    if of_base:
        put_mat(estimate.rotation, compose(estimate.rotation, sample.root.axes))
    quat, estimate.weights[:] = estimate.quat, 0.0
    quat[0], quat[1], quat[2], quat[3] = to_quat(estimate.rotation)


@compiled
def _report(estimate: Estimate, waiting: Array, sample: Sample, of_base: bool) -> None:
    position, velocity, rotation = estimate.position, estimate.velocity, estimate.rotation
    turn = turn_about_z(estimate.turn)
    put_mat(rotation, compose(turn, rotation))
    for later in waiting:
        dt = later.t - estimate.t
        if dt > 0:
            change, estimate.t = scale(rotate(turn, later.world_acc), dt), later.t
            put(position, add(position, scale(add(velocity, scale(change, 0.5)), dt)))
            put(velocity, add(velocity, change))
    if of_base:
        root = sample.root
        put(position, add(position, rotate(rotation, root.position)))
        put(velocity, add(velocity, rotate(rotation, add(cross(sample.gyro, root.position), root.velocity))))
        put_mat(rotation, compose(rotation, root.axes))
    estimate.t, quat = sample.t, estimate.quat
    quat[0], quat[1], quat[2], quat[3] = to_quat(rotation)
