"""Constants and array types shared by every stage. SI units, z up, quaternions xyzw."""

import math
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

DEGREE = math.pi / 180  # rad
GRAVITY = 9.81  # m/s^2
RATE = 50.0  # Hz, of control, of recording and of the networks
LONGEST_STEP = 0.15  # s between samples; a longer one is a gap, and nothing is interpolated across it
SEATING_TORQUE = 1.0  # N m, which takes up most of a gearbox's play
GEAR_TIME = 0.01  # s; a rotor's inertia keeps the gears from following each jump of the drive's torque
UNITREE_SLOTS = 35  # motors in a LowState, of which a robot fills the first
SIDES = ("left", "right")
