import numpy as np
import pytest

from focus_isaac.estimation._baselines.pronto import PARAMETERS
from focus_isaac.estimation._baselines.pronto_gait import (
    CERTAIN,
    SKIP,
    UNCERTAIN,
    Gait,
    Parameters,
    grade_step,
    start_gait,
)


@pytest.fixture
def hold():
    """Holds the feet's loads for some steps, and gives the primary foot and the grade at each."""
    gait, parameters = Gait.new()[0], Parameters.new(**PARAMETERS)[0]
    start_gait(gait)

    def step(loads, dt):
        grade = grade_step(gait, np.array(loads), dt, parameters)
        return gait.primary, grade

    return lambda loads, steps, dt=0.021: [step(loads, dt) for _ in range(steps)]


def test_a_stride_is_uncertain_after_each_break_and_skipped_at_each_strike(hold):
    assert hold([0.5, 0.5], 3) == [(0, CERTAIN)] * 3
    assert hold([0.0, 1.0], 12) == [(1, UNCERTAIN)] * 10 + [(1, CERTAIN)] * 2
    assert hold([0.6, 0.4], 3) == [(0, SKIP), (0, SKIP), (0, CERTAIN)]
    assert hold([1.0, 0.0], 12) == [(0, UNCERTAIN)] * 10 + [(0, CERTAIN)] * 2
    assert hold([0.4, 0.6], 3) == [(1, SKIP), (1, SKIP), (1, CERTAIN)]
    assert hold([0.6, 0.3], 1) == [(0, CERTAIN)]  # the primary foot gives way without breaking
    assert hold([0.0, 0.0], 1)[0][1] == SKIP


def test_a_trigger_waits_out_a_flicker_and_releases_below_its_level(hold):
    assert hold([0.35, 0.65], 1) == [(0, CERTAIN)]
    for _ in range(2):
        assert hold([0.3, 0.7], 2, dt=0.0025) + hold([0.5, 0.5], 1) == [(0, CERTAIN)] * 3
    assert hold([0.3, 0.7], 3, dt=0.0025)[-1] == (1, CERTAIN)
