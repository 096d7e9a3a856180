"""booster_gym's deployment configs. Lists cover the whole robot with the legs last, and the policy drives those."""

from typing import Any

from pydantic import PositiveFloat, PositiveInt

from focus_isaac.robot.profile import RobotProfile
from focus_tasks.policies._makers.common import MakerConfig, MisfitError, Section, check_lengths, legs_and_others

_COMMAND_RANGE = (-1.0, 1.0)  # m/s and rad/s, as in training
# N m s/rad, as in training. For a parallel ankle the config's damping is that of the cranks' motors, not of the joints.
_PARALLEL_DAMPING = 1.0
_STILL_BELOW = 0.05  # its program stops the gait at a command of zero, which a clip's travel never quite is


class _Common(Section):
    dt: PositiveFloat
    stiffness: list[float]
    damping: list[float]
    default_qpos: list[float]
    torque_limit: list[float]


class _Normalization(Section):
    gravity: float
    lin_vel: float
    ang_vel: float
    dof_pos: float
    dof_vel: float
    clip_actions: PositiveFloat


class _Control(Section):
    action_scale: float
    decimation: PositiveInt


class _Policy(Section):
    num_actions: PositiveInt
    gait_frequency: PositiveFloat
    normalization: _Normalization
    control: _Control


class _Mechanism(Section):
    parallel_mech_indexes: list[int] = []


def _upper_body(profile: RobotProfile, others: list[str], count: int) -> list[str]:
    """The `count` joints that the config lists before the legs. A model with longer arms has wrists that it lacks."""
    wrist, odd = divmod(len(others) - count, 2)
    if not others or len(others) == count:
        return others
    if wrist > 0 and not odd and profile.sim.arm_swing_joints:
        left, right = (others.index(shoulder) for shoulder in profile.sim.arm_swing_joints)
        if (arm := right - left) > wrist:
            wrists = others[right - wrist : right] + others[right + arm - wrist : right + arm]
            return [joint for joint in others if joint not in wrists]
    raise MisfitError(f"it has {count} joints besides the legs, and '{profile.name}' has {len(others)}: check --robot")


class BoosterGymConfig(MakerConfig):
    common: _Common
    policy: _Policy
    mech: _Mechanism = _Mechanism()

    def control_period(self) -> float:
        return self.common.dt * self.policy.control.decimation

    def describe(self, profile: RobotProfile) -> dict[str, Any]:
        common, scales = self.common, self.policy.normalization
        check_lengths(len(common.default_qpos), **common.model_dump(exclude={"dt"}))
        legs, others = legs_and_others(profile, self.policy.num_actions)
        if list(profile.sim.joints) != others + legs:
            raise MisfitError(f"its legs come last, unlike in the simulation.joints of '{profile.name}': check --robot")
        joints = _upper_body(profile, others, len(common.default_qpos) - len(legs)) + legs
        parallel = self.mech.parallel_mech_indexes
        damping = [_PARALLEL_DAMPING if motor in parallel else gain for motor, gain in enumerate(common.damping)]
        still = {"still_below": _STILL_BELOW}
        clock = still | {"period": 1 / self.policy.gait_frequency}
        command_scale = (scales.lin_vel, scales.lin_vel, scales.ang_vel)
        terms = [
            {"term": "base_gravity", "scale": scales.gravity},
            {"term": "base_ang_vel", "scale": scales.ang_vel},
            {"term": "command_velocity", "scale": command_scale, "limits": [_COMMAND_RANGE], "options": still},
            *({"term": name, "options": clock} for name in ("clock_cos", "clock_sin")),
            {"term": "joint_pos", "scale": scales.dof_pos, "joints": legs},
            {"term": "joint_vel", "scale": scales.dof_vel, "joints": legs},
            "last_action",
        ]
        action = {"joints": legs, "offset": "default", "scale": self.policy.control.action_scale}
        return {
            "joint_names": joints,
            "default_joint_pos": common.default_qpos[-len(joints) :],
            "stiffness": common.stiffness[-len(joints) :],
            "damping": damping[-len(joints) :],
            "effort_limit": common.torque_limit[-len(joints) :],
            "observations": [{"terms": terms}],
            "action": action | {"clip": scales.clip_actions},
        }
