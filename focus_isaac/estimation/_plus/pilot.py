"""The pilot: a filter of velocity and accelerometer bias that needs no network, and gives the network its priors.

Its velocity is the mean over a step, as the legs measure it. The three axes share one covariance.
"""

import math
from typing import Annotated

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._axis_kalman import integrate
from focus_isaac.estimation._plus.accelerometer import Quality, compare, expected_error
from focus_isaac.estimation._plus.features import Features, Motion, Trends, describe
from focus_isaac.estimation._plus.sole import SoleShape, heading_rotation
from focus_isaac.estimation._plus.stance import (
    BASE_NOISE,
    JOLT_NOISE,
    Stance,
    flight_noise,
    judge,
    learn_rest,
    place_pivot,
)
from focus_isaac.estimation._rotations import Mat, rotate, unrotate
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import ZERO, Vec, X, Y, Z, add, dot, mix, norm, put, scale, sub, vec

START_VARIANCE = 10.0  # (m/s)^2

_START_BIAS, _BIAS_WALK = 0.15, 0.01  # m/s^2, and that for each root second
_MOST_SIGMAS = 2.0  # of a surprise that the bias learns from; the rest is a skid or a flight
_JITTER = 0.75  # a step within this share of the usual one was stamped late or early
_FLOOR_TIME, _TREND_TIME = 1.0, 3.0  # s
_VELOCITY, _BIAS = range(2)


class Pilot(Record):
    sole: SoleShape
    last: Sample
    frames: int  # since the first
    usual_dt: float
    velocity: Vector  # in the world, like the next
    last_acc: Vector
    bias: Vector  # in the level frame, so that it turns with the robot
    p: Annotated[Array, float, 2, 2]
    floor: float  # below the IMU
    lateness: float  # the mean of surprise times acceleration
    agitation: float  # and of the acceleration's square
    quality: Quality
    stances: tuple[Stance, Stance]
    trends: Trends


@compiled
def _start(pilot: Pilot, frame: Sample) -> None:
    """What it has learned of the robot outlasts a gap."""
    pilot.last, pilot.p[_VELOCITY], pilot.p[:, _VELOCITY] = frame, 0.0, 0.0
    pilot.p[_VELOCITY, _VELOCITY] = pilot.quality.variance = START_VARIANCE
    if frame.is_first:
        pilot.p[_BIAS, _BIAS] = _START_BIAS**2
    put(pilot.velocity, ZERO)


@compiled
def _steady_dt(pilot: Pilot, frame: Sample) -> float:
    """Robots sample evenly and stamp on arrival, so for a single sample the usual step is truer than the stamps."""
    dt = frame.dt
    if dt == 0 or abs(dt - frame.input_dt) > 1e-5:
        return dt
    pilot.frames += 1
    pilot.usual_dt += (dt - pilot.usual_dt) * max(1 / pilot.frames, 0.02)
    return pilot.usual_dt if abs(dt - pilot.usual_dt) < _JITTER * pilot.usual_dt else dt


@compiled
def _predict(pilot: Pilot, features: Features, level: Mat) -> float:
    """Returns the accelerometer's jerk: how much its reading, times the step, has changed."""
    motion, dt = features.motion, features.dt
    put(motion.acc, scale(sub(motion.acc, pilot.bias), motion.has_acc))
    acc = rotate(level, motion.acc)
    jerk = norm(sub(acc, pilot.last_acc)) * dt / math.sqrt(3)
    motion.walk = expected_error(pilot.quality, motion, jerk, dt)
    put(features.change, scale(add(acc, pilot.last_acc), dt / 2))
    put(pilot.last_acc, acc)
    put(pilot.velocity, add(pilot.velocity, features.change))
    integrate(pilot.p, _VELOCITY, _BIAS, -dt * motion.has_acc)
    pilot.p[_VELOCITY, _VELOCITY] += motion.walk**2
    pilot.p[_BIAS, _BIAS] += _BIAS_WALK**2 * dt * motion.has_acc
    return jerk


@compiled
def _weigh_feet(pilot: Pilot, features: Features, level: Mat) -> float:
    """Returns the left foot's share."""
    expected, change = unrotate(level, pilot.velocity), unrotate(level, features.change)
    variance, total, weight = pilot.p[_VELOCITY, _VELOCITY], 0.0, 0.0
    for side, foot in enumerate(features.motion.feet):
        stance, sigma = pilot.stances[side], math.sqrt(variance + (1.5 * BASE_NOISE) ** 2)
        features.depth[side] = place_pivot(stance, foot, pilot.sole)
        weight = judge(foot, unrotate(level, stance.velocity), change, expected, sigma, variance < START_VARIANCE)
        foot.noise += flight_noise(features.motion)
        learn_rest(stance, foot, weight, features.dt)
        put(stance.velocity, rotate(level, foot.velocity))
        total += weight
    return 1 - weight / total


@compiled
def _correct(pilot: Pilot, surprise: Vec, noise: float, level: Mat) -> None:
    p = pilot.p
    own, both, spread = p[_VELOCITY, _VELOCITY], p[_VELOCITY, _BIAS], p[_VELOCITY, _VELOCITY] + noise**2
    put(pilot.velocity, add(pilot.velocity, scale(rotate(level, surprise), own / spread)))
    believed = min(_MOST_SIGMAS * math.sqrt(spread) / (norm(surprise) + 1e-9), 1.0)
    put(pilot.bias, add(pilot.bias, scale(surprise, believed * both / spread)))
    p[_VELOCITY, _VELOCITY], p[_BIAS, _BIAS] = own * noise**2 / spread, p[_BIAS, _BIAS] - both**2 / spread
    p[_VELOCITY, _BIAS] = p[_BIAS, _VELOCITY] = both * noise**2 / spread


@compiled
def _follow_floor(pilot: Pilot, features: Features, share: float) -> None:
    motion, dt, depth = features.motion, features.dt, share * features.depth[0] + (1 - share) * features.depth[1]
    floor = pilot.floor + motion.velocity[Z] * dt if dt > 0 else depth
    for side, foot in enumerate(motion.feet):
        foot.level = floor - features.depth[side]
    motion.trends.rise, pilot.floor = floor - depth, floor + (depth - floor) * dt / _FLOOR_TIME


@compiled
def _follow_trends(pilot: Pilot, motion: Motion, surprise: Vec, noise: float, dt: float) -> None:
    trends, step = motion.trends, dt / _TREND_TIME
    trends.age += (1 - trends.age) * step
    share, sure = step / trends.age, (BASE_NOISE / noise) ** 2
    pilot.lateness += share * (sure * dot(surprise, motion.acc) - pilot.lateness)
    pilot.agitation += share * (sure * dot(motion.acc, motion.acc) - pilot.agitation)
    trends.lead = pilot.lateness / (pilot.agitation + 0.01)
    trends.scatter += share * (min(norm(surprise), 0.5) - trends.scatter)
    trends.jolt += share * (math.log10((noise - BASE_NOISE + 0.001) / (0.1 * JOLT_NOISE)) - trends.jolt)
    trends.climb += share * (trends.rise - trends.climb)
    trends.pace += share * (math.hypot(motion.velocity[X], motion.velocity[Y]) - trends.pace)


@compiled
def fly(pilot: Pilot, frame: Sample, features: Features) -> None:
    """Take a frame, and fill in its features."""
    if frame.dt == 0:
        _start(pilot, frame)
    motion, (left, right) = features.motion, features.motion.feet
    features.dt = dt = _steady_dt(pilot, frame)
    describe(frame, pilot.last, features)
    motion.trends, level = pilot.trends, heading_rotation(features.heading)
    motion.sole_length, motion.sole_width = pilot.sole.toe - pilot.sole.heel, 2 * pilot.sole.half_width

    jerk = _predict(pilot, features, level)
    share = _weigh_feet(pilot, features, level)
    measured, noise = mix(right.velocity, left.velocity, share), share * left.noise + (1 - share) * right.noise
    if dt > 0:
        _correct(pilot, sub(measured, unrotate(level, pilot.velocity)), noise, level)
    put(motion.velocity, unrotate(level, pilot.velocity))
    _follow_floor(pilot, features, share)
    if dt > 0:
        _follow_trends(pilot, motion, mix(right.surprise, left.surprise, share), noise, dt)
        if motion.has_acc:
            compare(pilot.quality, vec(features.change), rotate(level, measured), noise, jerk, dt)
    pilot.trends, pilot.last = motion.trends, frame
