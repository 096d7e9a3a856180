"""Summaries over sequences. Those of one motion are not independent, so tests and intervals count motions."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from focus_isaac.conventions import Array


def mean_of_known(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _by_motion(values: Sequence[float], motions: Sequence[str] | None) -> tuple[Array, Array]:
    """Each motion's sum of values, and their number."""
    owners = np.arange(len(values)) if motions is None else np.unique(motions, return_inverse=True)[1]
    return np.bincount(owners, values), np.bincount(owners)


def bootstrap_interval(values: Sequence[float], motions: Sequence[str] | None = None) -> list[float] | None:
    """The 95 % percentile interval of the mean, from drawing whole motions. By default each value is of its own."""
    sums, counts = _by_motion(values, motions)
    if len(sums) < 2:
        return None

    def mean(sums: Array, counts: Array, axis: int) -> Array:
        return sums.sum(axis) / counts.sum(axis)

    rng = np.random.default_rng(0)
    result = stats.bootstrap((sums, counts), mean, paired=True, n_resamples=2000, method="percentile", rng=rng)
    return [float(bound) for bound in result.confidence_interval]


def wilcoxon_p(a: Sequence[float], b: Sequence[float], motions: Sequence[str] | None = None) -> float | None:
    """Two-sided, on each motion's mean difference."""
    sums, counts = _by_motion(np.subtract(a, b).tolist(), motions)
    if len(sums) < 2:
        return None
    return float(stats.wilcoxon(sums / counts).pvalue) if sums.any() else 1.0


def spearman(a: Array, b: Array) -> float | None:
    return float(stats.spearmanr(a, b).statistic) if np.ptp(a) > 0 and np.ptp(b) > 0 else None
