"""unitree_rl_gym's configs, for MuJoCo or for the real robot. Its programs fix the order of the observations."""

from typing import Any

from pydantic import PositiveFloat, PositiveInt

from focus_isaac.robot.profile import RobotProfile
from focus_tasks.policies._makers.common import UNCLIPPED, MakerConfig, MisfitError, check_lengths, legs_and_others

_GAIT_PERIOD = 0.8  # s
# Near the gains of the configs for real robots, for joints that were welded at zero in training.
_HOLDING_ERROR = 0.25  # rad, at which a joint gives its full effort
_HOLDING_TIME = 0.02  # s: damping over stiffness


class RlGymConfig(MakerConfig):
    control_dt: PositiveFloat | None = None
    simulation_dt: PositiveFloat | None = None
    control_decimation: PositiveInt | None = None
    num_actions: PositiveInt
    kps: list[float]
    kds: list[float]
    default_angles: list[float]
    arm_waist_kps: list[float] = []
    arm_waist_kds: list[float] = []
    arm_waist_target: list[float] = []
    ang_vel_scale: float
    dof_pos_scale: float
    dof_vel_scale: float
    action_scale: float
    cmd_scale: tuple[float, float, float]
    max_cmd: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (1.0, 1.0, 1.0)  # by default, as in training

    def control_period(self) -> float:
        if not (period := self.control_dt or (self.simulation_dt or 0) * (self.control_decimation or 0)):
            raise MisfitError("it needs control_dt, or simulation_dt and control_decimation")
        return period

    def _holding(self, profile: RobotProfile, others: list[str]) -> tuple[list[float], list[float], list[float]]:
        """The pose, stiffness and damping of the waist and the arms."""
        if len(self.arm_waist_target) == len(others):
            check_lengths(len(others), arm_waist_kps=self.arm_waist_kps, arm_waist_kds=self.arm_waist_kds)
            return self.arm_waist_target, self.arm_waist_kps, self.arm_waist_kds
        efforts = dict(zip(profile.sim.joints, profile.sim.motor_values("effort").tolist(), strict=True))
        stiffness = [efforts[joint] / _HOLDING_ERROR for joint in others]
        return [0.0] * len(others), stiffness, [gain * _HOLDING_TIME for gain in stiffness]

    def describe(self, profile: RobotProfile) -> dict[str, Any]:
        check_lengths(self.num_actions, kps=self.kps, kds=self.kds, default_angles=self.default_angles)
        legs, others = legs_and_others(profile, self.num_actions)
        pose, stiffness, damping = self._holding(profile, others)
        terms = [
            {"term": "base_ang_vel", "scale": self.ang_vel_scale},
            "base_gravity",
            {"term": "command_velocity", "scale": self.cmd_scale, "limits": [(-most, most) for most in self.max_cmd]},
            {"term": "joint_pos", "scale": self.dof_pos_scale, "joints": legs},
            {"term": "joint_vel", "scale": self.dof_vel_scale, "joints": legs},
            "last_action",
            *({"term": name, "options": {"period": _GAIT_PERIOD}} for name in ("clock_sin", "clock_cos")),
        ]
        return {
            "joint_names": legs + others,
            "default_joint_pos": self.default_angles + pose,
            "stiffness": self.kps + stiffness,
            "damping": self.kds + damping,
            "observations": [{"terms": terms}],
            "action": {"joints": legs, "offset": "default", "scale": self.action_scale, "clip": UNCLIPPED},
        }
