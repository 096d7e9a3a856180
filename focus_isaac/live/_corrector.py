"""From the robot's units and wiring to ours, as its flags say, or as the checks have found."""

from dataclasses import replace

from focus_isaac.conventions import DEGREE, GRAVITY
from focus_isaac.live._reading import Reading
from focus_isaac.logs._wiring import Rewiring
from focus_isaac.logs.diagnosis import Corrections
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import LogOptions, _Wiring
from focus_isaac.robot.profile import RobotProfile


class Corrector:
    def __init__(self, robot: RobotProfile, options: LogOptions) -> None:
        self._joints, self._rewiring = robot.leg_joints, Rewiring(options, robot)
        self._rewires = any(getattr(options, name) for name in _Wiring.model_fields)
        angle = DEGREE if options.joint_unit == "deg" else 1.0
        self._use(
            Corrections(
                joint_pos=angle,
                joint_vel=angle,
                gyro=DEGREE if options.gyro_unit == "deg/s" else 1.0,
                acc=GRAVITY if options.acc_unit == "g" else 1.0,
                quat=None if options.quat_order == "none" else options.quat_order or "xyzw",
            )
        )

    def _use(self, corrections: Corrections) -> None:
        self._corrections, self._is_idle = corrections, corrections == Corrections() and not self._rewires

    def adopt(self, found: Corrections, reading: Reading) -> bool:
        """Whether that changes anything for readings like this one."""
        absent = [name for name in ("acc", "quat", "joint_vel") if getattr(reading, name) is None]
        kept = {name: getattr(self._corrections, name) for name in (*absent, "joint_effort", "joint_target")}
        before = self._corrections
        self._use(replace(found, **kept))
        return self._corrections != before

    def __call__(self, reading: Reading) -> Reading:
        if self._is_idle:
            return reading
        names = Reading._fields[1:]
        signals = {name: None if each is None else each[None] for name, each in zip(names, reading[1:], strict=True)}
        log = Log(t=reading.t, joint_names=self._joints, **signals)  # type: ignore[arg-type]
        log = self._rewiring(self._corrections.apply(log))
        return Reading(reading.t, *(None if (each := getattr(log, name)) is None else each[0] for name in names))  # type: ignore[arg-type]
