"""What was measured from outside: pieces of reference tracks, and tape measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from focus_isaac.calibration._matching import SIZES, SPAN, level, match, of_the_imu, spans
from focus_isaac.calibration._walks import Walk
from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.estimation._sensing.health import SKIPPED, Health
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.robot.profile import RobotProfile

_FOLDS = 5
_PIECES = (4.0, 40.0)  # s: the shortest and the longest
_LEAD_IN = 1.0  # s that the estimator runs before a piece
_TAPE, _TAPE_WALK = 0.03, 0.03  # m for the marks and the robot's place on them, and m for each root metre walked
_STRAIGHT, _LEAST_DISTANCE = 0.8, 1.0  # of the path; and m
_OPEN_LOOP = 0.25  # of the path
_LOST = int(Health.GAP | Health.UNSUPPORTED | Health.LEGS_FROZEN | Health.JOINT_FROZEN)


@dataclass(frozen=True)
class Piece:
    """Part of a walk, with true points at the times `t`. Tracks are given as level points at those times."""

    walk: Walk
    t: Array
    true: Array
    fold: int = 0

    def log_for(self, robot: RobotProfile) -> Log:
        log = self.walk.log_for(robot)
        rows = np.flatnonzero((log.t >= self.t[0] - _LEAD_IN) & (log.t <= self.t[-1] + 0.1))
        return log[rows[0] : rows[-1] + 1]

    def points(self, track: Trajectory) -> Array:
        return np.interp(self.t, track.t, level(track.position))

    def turn(self, points: Array) -> complex:
        """From the track's axes to the reference's."""
        return complex(np.exp(1j * np.angle(np.vdot(points - points.mean(), self.true - self.true.mean()))))

    def aligned(self, points: Array) -> Array:
        return (points - points.mean()) * self.turn(points) + self.true.mean()

    def error(self, points: Array) -> float:
        """In metres."""
        return float(np.sqrt(np.mean(np.abs(self.aligned(points) - self.true) ** 2)))

    def misses(self, points: Array) -> Array:
        """For the fit: in metres, and as nearly independent as may be."""
        (first, last), off = spans(self.t), self.aligned(points) - self.true
        return (off[last] - off[first]).view(float)

    @property
    def weight(self) -> float:
        return min(float(np.median(np.diff(self.t))) / SPAN, 1.0)


@dataclass(frozen=True)
class Tape(Piece):
    """A whole walk, of which only the distance from start to end is known."""

    sigma: float = _TAPE  # m

    def log_for(self, robot: RobotProfile) -> Log:
        return self.walk.log_for(robot)

    def error(self, points: Array) -> float:
        return float(np.linalg.norm(self.misses(points)))

    def misses(self, points: Array) -> Array:
        way, distance = points[-1:] - points[:1], self.true[-1].real
        return np.abs(way) - distance if distance else way.view(float)

    @property
    def weight(self) -> float:
        return 1.0


def run(odometry: Odometry, log: Log) -> Trajectory:
    odometry.reset()
    track = odometry.run(log, covariance=True)
    assert track.health is not None
    return track[track.health & SKIPPED == 0]


def _tape(walk: Walk, track: Trajectory) -> Tape:
    assert walk.distance is not None and track.health is not None
    points = level(track.position)
    way, path = (
        abs(points[-1] - points[0]),
        np.abs(np.diff(np.interp(np.arange(*track.t[[0, -1]]), track.t, points))).sum(),
    )
    if (lost := np.flatnonzero(track.health & _LOST)).size:
        raise LogError(f"{walk.path}: the track is a guess at t = {track.t[lost[0]]:.1f} s, so no tape can judge it")
    if walk.distance == 0 and way > _OPEN_LOOP * path:
        raise LogError(
            f"{walk.path} does not seem to be a loop: it ends {way:.1f} m from its start, after {path:.1f} m"
        )
    if walk.distance and (way < _LEAST_DISTANCE or not SIZES[0] < walk.distance / way < SIZES[1]):
        raise LogError(
            f"{walk.path} seems to end {way:.2f} m from its start, not {walk.distance:g}: --distance is the straight "
            f"line between the two in metres, and needs a walk of at least {_LEAST_DISTANCE:g} m"
        )
    if walk.distance and way < _STRAIGHT * path and abs(walk.distance - path) < abs(walk.distance - way):
        raise LogError(
            f"{walk.path} is not straight, and {walk.distance:g} m seems to be the length of its path: "
            "--distance is the straight line from its start to its end"
        )
    sigma = float(np.hypot(_TAPE, _TAPE_WALK * np.sqrt(path)))
    return Tape(walk, track.t[[0, -1]], np.array([0.0, walk.distance], complex), sigma=sigma)


def _pieces(walks: Sequence[Walk], tracks: Sequence[Trajectory], tell: Callable[[str], None]) -> list[Piece]:
    matched, failures = [], []
    for walk, track in zip(walks, tracks, strict=True):
        try:
            matched += [(walk, track, match(track, walk.reference))] if walk.reference else []
        except LogError as failure:
            failures.append(f"{walk.path}: {failure}")
    if failures and not matched:
        raise LogError(f"{failures[0]}. To calibrate from the logs alone, pass --no-truth")
    for failure_text in failures:
        tell(f"{failure_text}. Only its sensors count.")
    if not matched:
        return []
    references, lever = of_the_imu([each[2] for each in matched], [each[1] for each in matched])
    tell(f"The reference follows a point about {(np.round(lever, 2) + 0.0).tolist()} m from the IMU, in its axes.")
    longest = np.clip(sum(np.ptp(reference.t) for reference in references) / 3, *_PIECES)
    pieces = []
    for (walk, track, _), reference in zip(matched, references, strict=True):
        if abs(reference.offset) > 0.2:
            tell(f"{walk.path}: its reference is on another clock, {-reference.offset:+.2f} s from the log's.")
        assert track.health is not None
        ends = np.linspace(reference.t[0], reference.t[-1] + 1e-3, int(np.ceil(np.ptp(reference.t) / longest)) + 1)
        for start, end in pairwise(np.union1d(ends, track.t[track.health & Health.GAP > 0])):
            rows = (reference.t >= start) & (reference.t < end)
            if len(spans(reference.t[rows])[0]) > 1:
                pieces.append(Piece(walk, reference.t[rows], reference.points[rows]))
    return pieces


def gather(walks: Sequence[Walk], odometry: Odometry, tell: Callable[[str], None]) -> list[Piece]:
    """Neighbours share a fold, since they share the floor and the gait."""
    walks = [walk for walk in walks if walk.reference or walk.distance is not None]
    tracks = [run(odometry, walk.log_for(odometry.robot)) for walk in walks]
    tapes = [_tape(walk, track) for walk, track in zip(walks, tracks, strict=True) if walk.distance is not None]
    pieces = [*_pieces(walks, tracks, tell), *tapes]
    return [
        replace(piece, fold=number * min(_FOLDS, len(pieces)) // len(pieces)) for number, piece in enumerate(pieces)
    ]
