"""The deploy.yaml of unitree_rl_lab and unitree_rl_mjlab.

`joint_ids_map` gives the motor of each of the policy's joints. Gains are in the motors' order, and all else is in the
policy's.
"""

from typing import Any

from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from focus_isaac.robot.profile import RobotProfile
from focus_tasks.policies._makers.common import UNCLIPPED, MakerConfig, MisfitError, Section, check_lengths

_TERMS = {
    "base_ang_vel": "base_ang_vel",
    "base_lin_vel": "base_lin_vel",
    "projected_gravity": "base_gravity",
    "velocity_commands": "command_velocity",
    "keyboard_velocity_commands": "command_velocity",
    "joint_pos_rel": "joint_pos",
    "joint_vel_rel": "joint_vel",
    "last_action": "last_action",
    "gait_phase": "clock",
}
_MJLAB_STILL_BELOW = 0.1  # the command under which mjlab's clock reads zero; rl_lab's never does

_Range = tuple[float, float]


class _Joints(Section):
    joint_ids: list[NonNegativeInt] | None = None

    def among(self, joints: list[str]) -> list[str] | None:
        if self.joint_ids and max(self.joint_ids) >= len(joints):
            raise MisfitError(f"joint_ids holds {max(self.joint_ids)}, and joint_ids_map has {len(joints)} joints")
        return [joints[index] for index in self.joint_ids] if self.joint_ids else None


class _Action(_Joints):
    scale: float | list[float]
    offset: list[float] | None = None
    clip: list[_Range] | None = None


class _Parameters(Section):
    asset_cfg: _Joints = _Joints()
    period: PositiveFloat | None = None


class _Observation(Section):
    params: _Parameters | None = None
    scale: float | list[float] | None = None
    clip: _Range | None = None
    history_length: NonNegativeInt = 1

    @property
    def delays(self) -> list[int]:
        return list(reversed(range(max(self.history_length, 1))))


class _Ranges(Section):
    lin_vel_x: _Range
    lin_vel_y: _Range
    ang_vel_z: _Range


class _Command(Section):
    ranges: _Ranges


class _Commands(Section):
    base_velocity: _Command | None = None


class RlLabConfig(MakerConfig):
    joint_ids_map: list[NonNegativeInt] = Field(min_length=1)
    step_dt: PositiveFloat
    stiffness: list[float]
    damping: list[float]
    default_joint_pos: list[float]
    commands: _Commands = _Commands()
    actions: dict[str, _Action]
    observations: dict[str, _Observation]
    use_gym_history: bool = False  # whole frames follow one another; otherwise each term has its own history
    scale_first: bool = False

    @model_validator(mode="before")
    @classmethod
    def _lift_switches(cls, content: dict[str, Any]) -> dict[str, Any]:
        """The file has them among the terms."""
        if not isinstance(content.get("observations"), dict):
            return content
        terms = dict(content["observations"])
        switches = {key: terms.pop(key) for key in ("use_gym_history", "scale_first") if key in terms}
        return content | switches | {"observations": terms}

    def control_period(self) -> float:
        return self.step_dt

    def _places(self, count: int) -> list[int]:
        """Of the policy's joints in a list over motors, which may leave out those that a smaller model lacks."""
        motors = self.joint_ids_map
        return [sorted(motors).index(motor) for motor in motors] if count == len(motors) else motors

    def _in_policy_order(self, what: str, values: list[Any]) -> list[Any]:
        if max(places := self._places(len(values))) >= len(values):
            raise MisfitError(f"joint_ids_map holds motor {max(places)}, and {what} has only {len(values)}")
        return [values[place] for place in places]

    def _terms(self, name: str, given: _Observation, joints: list[str]) -> list[dict[str, Any]]:
        if name not in _TERMS:
            raise MisfitError(
                f"its policy observes '{name}', and only walkers that keep to {', '.join(_TERMS)} can run"
            )
        if given.clip and self.scale_first:
            raise MisfitError(f"'{name}' is clipped after scaling: divide its clip by its scale, and drop scale_first")
        parameters = given.params or _Parameters()
        term: dict[str, Any] = {"term": _TERMS[name], "scale": 1.0 if given.scale is None else given.scale}
        term |= {"limits": given.clip and [given.clip], "joints": parameters.asset_cfg.among(joints)}
        if _TERMS[name] == "command_velocity":
            if not self.commands.base_velocity:
                raise MisfitError(f"'{name}' needs commands.base_velocity.ranges")
            low, high = given.clip or (-UNCLIPPED, UNCLIPPED)
            ranges = self.commands.base_velocity.ranges.model_dump().values()
            return [term | {"limits": [(max(least, low), min(most, high)) for least, most in ranges]}]
        return self._clock(term, parameters.period) if name == "gait_phase" else [term]

    def _clock(self, term: dict[str, Any], period: float | None) -> list[dict[str, Any]]:
        scales = term["scale"] if isinstance(term["scale"], list) else [term["scale"]] * 2
        if period is None or len(scales) != 2:
            raise MisfitError("'gait_phase' needs params.period, and two scales")
        # The file does not name its project. MuJoCo keeps the motors' order, while PhysX interleaves the limbs.
        from_mjlab = self.joint_ids_map == sorted(self.joint_ids_map)
        options = {"period": period, "still_below": _MJLAB_STILL_BELOW * from_mjlab}
        return [
            term | {"term": name, "scale": scale, "options": options}
            for name, scale in zip(("clock_sin", "clock_cos"), scales, strict=True)
        ]

    def _blocks(self, joints: list[str]) -> list[dict[str, Any]]:
        blocks: list[dict[str, Any]] = [
            {"terms": self._terms(name, given, joints), "delays": given.delays}
            for name, given in self.observations.items()
        ]
        if not self.use_gym_history or not blocks:
            return blocks
        return [{"terms": [term for block in blocks for term in block["terms"]], "delays": blocks[0]["delays"]}]

    def describe(self, profile: RobotProfile) -> dict[str, Any]:
        if list(self.actions) != ["JointPositionAction"]:
            raise MisfitError(f"its actions are {', '.join(self.actions)}, and only one JointPositionAction can be run")
        action = self.actions["JointPositionAction"]
        check_lengths(len(self.joint_ids_map), default_joint_pos=self.default_joint_pos)
        joints = self._in_policy_order(f"the robot '{profile.name}'", list(profile.sim.joints))
        return {
            "joint_names": joints,
            "default_joint_pos": self.default_joint_pos,
            "stiffness": self._in_policy_order("stiffness", self.stiffness),
            "damping": self._in_policy_order("damping", self.damping),
            "observations": self._blocks(joints),
            "action": {
                "joints": action.among(joints),
                "offset": action.offset or "default",
                "scale": action.scale,
                "clip": UNCLIPPED,
                "limits": action.clip,
            },
        }
