"""Operations along the first axis, time, of evenly sampled signals."""

import numpy as np
from scipy.signal import lfilter

from focus_isaac.conventions import Array


def delayed(values: Array, frames: float | Array) -> Array:
    """By linear interpolation, holding the ends. A negative delay is a lead."""
    place = np.clip(np.arange(len(values)) - frames, 0, len(values) - 1)
    before = place.astype(int)
    after = np.minimum(before + 1, len(values) - 1)
    return values[before] + (place - before)[:, None] * (values[after] - values[before])


def low_passed(values: Array, numerator: Array, denominator: Array) -> Array:
    """Causal, and settled on the first value."""
    return lfilter(numerator, denominator, values - values[0], axis=0) + values[0]


def wandering(sigma: float, frames_to_forget: float, frames: int, rng: np.random.Generator) -> Array:
    """(frames, 3) of a Gauss-Markov process."""
    keep, kicks = np.exp(-1 / frames_to_forget), rng.normal(0, sigma, (frames, 3))
    kicks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], kicks, axis=0)
