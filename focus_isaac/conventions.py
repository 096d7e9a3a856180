"""Constants and array types shared by every stage. SI units, z up, quaternions xyzw."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

GRAVITY = 9.81  # m/s^2
RATE = 50.0  # Hz, of control, of recording and of the networks
SIDES = ("left", "right")
