"""Summaries over sequences."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from focus_isaac.conventions import Array


def mean_of_known(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def bootstrap_interval(values: Sequence[float]) -> list[float] | None:
    """The 95 % percentile interval of the mean."""
    if len(values) < 2:
        return None
    result = stats.bootstrap([values], np.mean, n_resamples=2000, method="percentile", rng=np.random.default_rng(0))
    return [float(bound) for bound in result.confidence_interval]


def wilcoxon_p(a: Sequence[float], b: Sequence[float]) -> float | None:
    """Paired and two-sided."""
    if len(a) < 2:
        return None
    return 1.0 if np.array_equal(a, b) else float(stats.wilcoxon(a, b).pvalue)


def spearman(a: Array, b: Array) -> float | None:
    return float(stats.spearmanr(a, b).statistic) if np.ptp(a) > 0 and np.ptp(b) > 0 else None
