"""How one real robot differs from its URDF: the `calibration` section of a profile."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, NonNegativeFloat

from focus_isaac.settings import Settings

LONGEST_LAG = 0.2  # s

# The bounds are far beyond any working robot's, and catch degrees, millimetres and percentages.
_Small = Annotated[float, Field(ge=-0.5, le=0.5)]
_Bias = Annotated[float, Field(ge=-3.0, le=3.0)]
_Scale = Annotated[float, Field(ge=0.5, le=2.0)]
_ZERO = (0.0, 0.0, 0.0)


class MethodCalibration(Settings):
    """Each method errs in its own way, so these hold only for the one that they were fitted with."""

    forward_scale: _Scale = 1.0  # of the way that it reports
    sideways_scale: _Scale = 1.0
    heading_drift: float = Field(default=0.0, ge=-0.05, le=0.05)  # rad/s to the left, while the robot steps
    sigma_scale: float = Field(default=1.0, ge=0.1, le=30.0)  # of the horizontal position's standard deviation
    uses_accelerometer: bool = True  # one that aliases its impacts can do more harm than good
    model: str | None = None  # a fine-tuned network, relative to the profile


class Calibration(Settings):
    """Every default changes nothing. Biases and zeros are what the sensor reads when it should read zero."""

    joint_lag: float = Field(default=0.0, ge=-LONGEST_LAG, le=LONGEST_LAG)  # s by which joints are later than the IMU
    imu_turn: tuple[_Small, _Small, _Small] = _ZERO  # rad: a rotation vector in the axes of the profile's IMU
    imu_shift: tuple[_Small, _Small, _Small] = _ZERO  # m, in those axes
    gyro_bias: tuple[_Small, _Small, _Small] = _ZERO  # rad/s
    acc_bias: tuple[_Bias, _Bias, _Bias] = _ZERO  # m/s^2
    joint_zeros: dict[str, _Small] = {}  # rad
    wind_up: float = Field(default=0.0, ge=-0.01, le=0.01)  # rad / (N m) by which an encoder leads its joint
    play: float = Field(default=0.0, ge=-0.1, le=0.1)  # rad likewise, in the torque's direction
    methods: dict[str, MethodCalibration] = {}
    # For the record: no estimator reads these.
    gyro_noise: NonNegativeFloat | None = None  # rad/s on each sample
    acc_noise: NonNegativeFloat | None = None  # m/s^2
    uncertainty: dict[str, NonNegativeFloat] = {}  # standard deviations, by names such as imu_turn.1

    @property
    def needs_torques(self) -> bool:
        return bool(self.wind_up or self.play)

    def of_method(self, method: str) -> MethodCalibration:
        return self.methods.get(method, MethodCalibration())

    def with_method(self, method: str, own: MethodCalibration) -> "Calibration":
        return self.model_copy(update={"methods": self.methods | {method: own}})

    def found_in(self, folder: Path) -> "Calibration":
        """With the paths of its models made absolute."""
        calibration = self
        for method, own in self.methods.items():
            if own.model:
                path = (folder / Path(own.model).expanduser()).resolve()
                calibration = calibration.with_method(method, own.model_copy(update={"model": str(path)}))
        return calibration
