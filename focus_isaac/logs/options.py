"""What a user can say about a log that the file itself does not."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from focus_isaac.settings import Settings

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
RATE_LIMITS = (38.0, 1100.0)  # Hz: 50 Hz to 1 kHz, with room for a loop that runs slow


def _split(value: Any) -> Any:
    """A list may also be given as text with commas."""
    parts = [value] if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
        return value
    return [item.strip() for part in parts for item in part.split(",")] or None


_Names = Annotated[tuple[str, ...] | None, BeforeValidator(_split)]
_Gains = Annotated[tuple[float, ...] | None, Field(min_length=8, max_length=8), BeforeValidator(_split)]


class _Wiring(Settings):
    """How the log's joints and IMU differ from the profile's. Each is suggested where it fits, and never assumed."""

    joint_order: _Names = None  # what the profile's joints really hold, or the name of such an order
    # The profile's linkage; or gains for the left ankle, then the right: each joint from the two logged angles.
    ankle_cranks: _Gains | Literal["profile"] = None
    reverse_joint: _Names = None
    relative_to: Literal["default"] | Annotated[tuple[float, ...] | None, BeforeValidator(_split)] = None  # a pose, rad
    # Roll, pitch and yaw of the log's axes in the profile's, in degrees.
    imu_turn: Annotated[tuple[float, float, float] | None, BeforeValidator(_split)] = None


class Conventions(_Wiring):
    """What is left out is worked out from the data."""

    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    rate: PositiveFloat | None = None  # Hz; replaces the timestamps with even ones
    joint_unit: Literal["rad", "deg"] | None = None
    gyro_unit: Literal["rad/s", "deg/s"] | None = None
    acc_unit: Literal["m/s2", "g"] | None = None
    quat_order: Literal["xyzw", "wxyz", "none"] | None = None  # 'none' ignores the log's attitude
    joint_lag: float | None = Field(default=None, ge=-0.5, le=0.5)  # s by which the joints are later than the IMU


class LogOptions(Conventions):
    mapping: Path | None = None
    imu_topic: str | None = None
    joint_topic: str | None = None
    checks: bool = True  # without them, a log that seems physically impossible is run all the same
