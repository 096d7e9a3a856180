"""Constants and array types shared by every stage. SI units, z up, quaternions xyzw."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

GRAVITY = 9.81  # m/s^2
RATE = 50.0  # Hz, of control, of recording and of the networks
LONGEST_STEP = 0.15  # s between samples; a longer one is a gap, and nothing is interpolated across it
UNITREE_SLOTS = 35  # motors in a LowState, of which a robot fills the first
SIDES = ("left", "right")
