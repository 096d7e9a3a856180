"""Left for right: a row's mirror image is `row[order] * signs`."""

import numpy as np

from focus_isaac._records import floats
from focus_isaac.estimation._plus.v1.cues import FootCues
from focus_isaac.estimation._plus.v1.features import Motion
from focus_isaac.estimation.algebra import X, Y, Z

MOTION_ORDER, MOTION_SIGNS = np.arange(Motion.width), np.ones(Motion.width, np.float32)
FOOT_CUE_SIGNS = np.ones(FootCues.width, np.float32)

_at, _cue = Motion.columns(), FootCues.columns()
for _vector in ("position", "step_velocity", "fk_velocity", "forward", "normal", "jolt"):
    MOTION_SIGNS[getattr(_at.feet, _vector)[:, Y]] = -1
for _spin in ("step_spin", "spin"):
    MOTION_SIGNS[getattr(_at.feet, _spin)[:, [X, Z]]] = -1
MOTION_SIGNS[[_at.up[Y], _at.acc[Y], _at.gyro[X], _at.gyro[Z]]] = -1
MOTION_ORDER[floats(_at.feet)] = floats(_at.feet)[::-1]
FOOT_CUE_SIGNS[[_cue.pivot_y, _cue.slip[Y]]] = -1
