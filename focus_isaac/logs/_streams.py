"""Every layout becomes timed streams, which are joined here on the times of the one that holds the gyro."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from focus_isaac.conventions import LONGEST_STEP, Array
from focus_isaac.errors import LogError
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import RATE_LIMITS

Tell = Callable[[str], None]

JOINT_SIGNALS = ("joint_pos", "joint_vel", "joint_effort", "joint_target")

_SAME_TIME = 1e-4  # s
_DISORDER = 0.5  # s by which a sample may come out of turn
_RAGGED_END = 0.25  # s; streams never start or stop at quite the same time
_WORDS = {
    "acc": "the accelerometer",
    "gyro": "the gyro",
    "quat": "the attitude",
    "joint_pos": "the joint positions",
    "joint_vel": "the joint velocities",
    "joint_effort": "the torques",
    "joint_target": "the joint targets",
}


class Columns:
    """Where each signal is in a row. Column 0 is time, and NaN stands for what a row does not have."""

    def __init__(self, joints: tuple[str, ...]) -> None:
        self.joints, self.width, self.of = joints, 1, dict[str, Array]()
        for signal, width in {"acc": 3, "gyro": 3, "quat": 4, **dict.fromkeys(JOINT_SIGNALS, len(joints))}.items():
            self.of[signal], self.width = np.arange(self.width, self.width + width), self.width + width

    def empty(self, count: int) -> Array:
        return np.full((count, self.width), np.nan)

    def describe(self, columns: Array) -> str:
        words = []
        for signal, own in self.of.items():
            among = np.isin(own, columns)
            if signal == "joint_pos" and among.any():
                return _WORDS[signal] if among.all() else ", ".join(np.array(self.joints)[among])
            words += [_WORDS[signal]] * bool(among.any())
        return " and ".join(words)


@dataclass(frozen=True)
class Stream:
    name: str  # a topic or a file; empty where the log is one table
    columns: Array  # those that it fills
    blocks: Iterator[Array]  # of rows
    tick: float = 1.0  # s in a unit of its time


def usual_step(t: Array) -> float:
    """A mean, so that bursts do not shorten it, and clipped, so that pauses do not lengthen it. NaN if unknown."""
    steps = np.diff(np.unique(t[np.isfinite(t)]))
    return float(steps.clip(max=np.quantile(steps, 0.98, method="lower")).mean()) if len(steps) else np.nan


def likely_tick(t: Array) -> float:
    """Of s, ms, us and ns, the one that puts samples from 0.3 ms to 0.3 s apart."""
    step = usual_step(t)
    return next((tick for tick in (1.0, 1e-3, 1e-6) if not step * tick >= 0.3), 1e-9)


def without_placeholders(blocks: Iterator[Array], name: str, columns: Columns, tell: Tell) -> Iterator[Array]:
    """Blanks the rows of a second publisher: one fixed pose, mostly zeros, that jumps in among the real ones."""
    by_joint, count = np.concatenate([columns.of[signal] for signal in JOINT_SIGNALS]), 0
    for rows in blocks:
        at = np.flatnonzero(~np.isnan(rows[:, columns.of["joint_pos"]]).all(axis=1))
        poses = rows[np.ix_(at, columns.of["joint_pos"])]
        suspect = 2 * (poses == 0).sum(axis=1) > np.isfinite(poses).sum(axis=1)
        if suspect.any() and not suspect.all():
            marked = np.nan_to_num(poses, nan=np.inf)
            kinds, counts = np.unique(marked[suspect], axis=0, return_counts=True)
            fixed = (marked == kinds[counts.argmax()]).all(axis=1)
            jumps = np.nan_to_num(np.abs(np.diff(poses, axis=0))).max(axis=1)
            ordinary = jumps[~fixed[1:] & ~fixed[:-1]]
            if np.median(jumps[fixed[1:] != fixed[:-1]]) > max(0.1, 3 * np.median(ordinary) if len(ordinary) else 0):
                rows[np.ix_(at[fixed], by_joint)] = np.nan
                count += int(fixed.sum())
        yield rows
    if count:
        tell(f"{name or 'it'} has {count} joint messages of zeros, as from a second publisher, which were left out")


class _Follower:
    """Holds the part of a stream that is near the IMU's present times."""

    def __init__(self, stream: Stream, columns: Columns) -> None:
        self.stream, self._columns = stream, columns
        self._held = {int(column): np.empty((2, 0)) for column in stream.columns}  # times and values
        self._newest = dict.fromkeys(self._held, -np.inf)
        self._unseen = set(self._held) & set(columns.of["joint_pos"].tolist())
        self._quat = np.zeros((1, 4))
        self.first, self.last, self.went_back = np.inf, -np.inf, False

    def fill(self, t: Array, rows: Array) -> None:
        """Only where `rows` has no value of its own."""
        horizon = float(np.median(t[np.isfinite(t)][-5:])) if np.isfinite(t).any() else -np.inf
        self._read_to(horizon + _DISORDER)
        for column, held in self._held.items():
            if held.shape[1] > 1 and (absent := np.isnan(rows[:, column])).any():
                rows[absent, column] = _interpolate(t[absent], *held)
            self._held[column] = held[:, max(np.searchsorted(held[0], horizon - _DISORDER) - 1, 0) :]

    def finish(self) -> None:
        for rows in self.stream.blocks:
            self._samples(rows)

    def _read_to(self, time: float) -> None:
        fresh: dict[int, list[Array]] = {}
        while (self.last < time or self._unseen) and (rows := next(self.stream.blocks, None)) is not None:
            for column, samples in self._samples(rows).items():
                fresh.setdefault(column, []).append(samples)
        for column, parts in fresh.items():
            held = np.hstack([self._held[column], *parts])
            self._held[column] = held[:, np.unique(held[0], return_index=True)[1]]

    def _samples(self, rows: Array) -> dict[int, Array]:
        found, t = {}, rows[:, 0] * self.stream.tick
        rows = self._with_steady_sign(rows)
        for column in self._held:
            if (present := np.isfinite(t) & ~np.isnan(rows[:, column])).any():
                times = t[present]
                if column in self._unseen:
                    self._unseen.remove(column)
                    self._check_rate(times)
                steady = median_filter(times, 5, mode="mirror") if len(times) > 4 else times  # one stamp may be wild
                newest = np.maximum.accumulate(np.maximum(steady, self._newest[column]))
                # After a clock is reset, two recordings would be shuffled into one.
                in_turn = times > newest - _DISORDER
                self.went_back |= bool((steady[5:] < newest[5:] - _DISORDER).any())
                self._newest[column] = newest[-1]
                self.first, self.last = min(self.first, steady[0]), max(self.last, newest[-1])
                found[column] = np.array([times[in_turn], rows[present, column][in_turn]])
        return found

    def _with_steady_sign(self, rows: Array) -> Array:
        """q and -q are one attitude, but there is none halfway between them."""
        quat = self._columns.of["quat"]
        if quat[0] in self._held and (at := np.flatnonzero(np.isfinite(rows[:, quat]).all(axis=1))).size:
            values, rows = np.vstack([self._quat, rows[np.ix_(at, quat)]]), rows.copy()
            signs = np.cumprod(np.where((values[1:] * values[:-1]).sum(axis=1) < 0, -1, 1))
            rows[np.ix_(at, quat)] = values[1:] * signs[:, None]
            self._quat = rows[np.ix_(at[-1:], quat)]
        return rows

    def _check_rate(self, times: Array) -> None:
        if len(times) > 10 and (step := min(np.median(np.diff(times)), usual_step(times))) > 1 / RATE_LIMITS[0]:
            raise LogError(f"its joints come at {1 / step:.0f} Hz, and odometry needs 50 Hz or more")


def _interpolate(t: Array, times: Array, values: Array) -> Array:
    """NaN within a gap, and beyond the ends."""
    after = np.searchsorted(times, t).clip(1, len(times) - 1)
    since, until = t - times[after - 1], times[after] - t
    near = np.minimum(np.abs(since), np.abs(until)) < _SAME_TIME
    between = (since >= 0) & (until >= 0) & (since + until <= LONGEST_STEP)
    return np.where(near | between, np.interp(t, times, values), np.nan)


class _Coverage:
    """The first and the last of the IMU's samples at which each column has a value. Column 0 is the IMU's own."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self.count = columns, 0
        self.times, self._numbers = np.full((2, columns.width), np.nan), np.zeros((2, columns.width), int)

    def add(self, t: Array, rows: Array) -> None:
        present = ~np.isnan(rows) & np.isfinite(t)[:, None]
        seen = present.any(axis=0)
        ends = present.argmax(axis=0), len(rows) - 1 - present[::-1].argmax(axis=0)
        for end, (at, changed) in enumerate(zip(ends, (seen & np.isnan(self.times[0]), seen), strict=True)):
            self.times[end, changed], self._numbers[end, changed] = t[at[changed]], self.count + at[changed]
        self.count += len(rows)

    def findings(self, stream: Stream) -> Iterator[str]:
        start, length = self.times[0, 0], self.times[1, 0] - self.times[0, 0]
        filled = stream.columns[~np.isnan(self.times[0, stream.columns])]
        for end, verb in enumerate(("starts late", "stops early")):
            lacking = np.abs(self.times[end, filled] - self.times[end, 0])
            if (short := filled[lacking > _RAGGED_END]).size:
                what = self._columns.describe(short)
                whole = stream.name and len(short) == len(filled)
                name = stream.name if whole else f"the stream of {what}" + f" in {stream.name}" * bool(stream.name)
                needed = short[np.isin(short, _needed(self._columns))]
                worst = max(
                    needed if needed.size else short, key=lambda c: abs(self.times[end, c] - self.times[end, 0])
                )
                count = abs(self._numbers[end, worst] - self._numbers[end, 0])
                yield (
                    f"{name} {verb}, at {self.times[end, worst] - start:.1f} s of {length:.1f} s, so {count} of the "
                    f"IMU's {self.count} samples ({count / self.count:.0%}) "
                    + ("were left out" if needed.size else "lack it")
                )


def _needed(columns: Columns) -> Array:
    return np.concatenate([columns.of["gyro"], columns.of["joint_pos"]])


def _trimmed(blocks: Iterator[Array], columns: Columns, ragged: float) -> Iterator[Array]:
    """Without the rows at either end that lack the gyro or a joint, unless they span less than `ragged`."""
    waiting: deque[Array] = deque(maxlen=3)  # of a longer gap, only the end is passed on
    started = False

    def brief(parts: Sequence[Array]) -> bool:
        t = np.concatenate([part[:, 0] for part in parts])
        return not len(t) or not t[-1] - t[0] >= ragged

    for rows in blocks:
        whole = np.flatnonzero(~np.isnan(rows[:, _needed(columns)]).any(axis=1))
        if not whole.size:
            waiting.append(rows)
            continue
        head = [*waiting, rows[: whole[0]]]
        yield np.concatenate([*(head if started or brief(head) else ()), rows[whole[0] : whole[-1] + 1]])
        started, waiting = True, deque([rows[whole[-1] + 1 :]], waiting.maxlen)
    if started and brief(waiting) and len(tail := np.concatenate(waiting)):
        yield tail


def join(imu: Stream, others: Sequence[Stream], columns: Columns, tell: Tell) -> Iterator[Log]:
    """The others are interpolated to the IMU's times, which keep their unit."""
    followers, coverage = [_Follower(stream, columns) for stream in others], _Coverage(columns)
    filled = np.concatenate([stream.columns for stream in (imu, *others)])

    def blocks() -> Iterator[Array]:
        for rows in filter(len, imu.blocks):
            t = rows[:, 0] * imu.tick
            for follower in followers:
                follower.fill(t, rows)
            coverage.add(t, rows)
            yield rows

    any_whole = False
    for rows in _trimmed(blocks(), columns, 0.0 if others else _RAGGED_END / imu.tick):
        any_whole = True
        signals = {signal: rows[:, own] if np.isin(own, filled).all() else None for signal, own in columns.of.items()}
        yield Log(t=rows[:, 0].copy(), joint_names=columns.joints, **signals)  # type: ignore[arg-type]
    for follower in followers:
        follower.finish()
    if coverage.count and not any_whole:
        raise LogError(_why_nothing_is_whole(coverage, followers, columns))
    for stream in (imu, *others):
        for finding in coverage.findings(stream):
            tell(finding)
    for follower in followers:
        name, (start, end) = follower.stream.name or "the other streams", coverage.times[:, 0]
        if follower.went_back:
            tell(f"the time of {name} goes back, and what it covers twice was left out")
        for verb, seconds in (("starts late", start - follower.first), ("stops early", follower.last - end)):
            if seconds > _RAGGED_END and np.isin(follower.stream.columns, columns.of["joint_pos"]).any():
                tell(f"{imu.name or 'the stream of the gyro'} {verb}, so {seconds:.1f} s of {name} were left out")


def _why_nothing_is_whole(coverage: _Coverage, followers: Sequence[_Follower], columns: Columns) -> str:
    start, end = coverage.times[:, 0]
    for follower in followers:
        if np.isfinite(follower.first) and (follower.first > end or follower.last < start):
            return (
                f"its IMU ({start:.2f} to {end:.2f} s) and {follower.stream.name or 'its joints'} "
                f"({follower.first:.2f} to {follower.last:.2f} s) do not overlap in time: put them on one clock"
            )
    for joint, column in zip(columns.joints, columns.of["joint_pos"], strict=True):
        if np.isnan(coverage.times[0, column]) and np.isfinite(start):
            return f"it has no position of joint '{joint}' at the IMU's times"
    return "it never has a time, the gyro and every leg joint at once"
