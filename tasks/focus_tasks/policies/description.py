"""What a policy reads and what its output means."""

from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings

METADATA_KEY = "focus_policy"


class Term(Settings):
    """A function of `focus_tasks.mdp.observations`. A bare name stands for a term with no options."""

    term: str
    scale: float | tuple[float, ...] = 1.0
    options: dict[str, float] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"term": given} if isinstance(given, str) else given


class Block(Settings):
    """Terms side by side, repeated for each of `delays`, which count control steps into the past."""

    terms: tuple[Term, ...] = Field(min_length=1)
    delays: tuple[NonNegativeInt, ...] = (0,)


class Action(Settings):
    """target = offset + scale * clip(output)."""

    offset: Literal["reference", "default"]
    scale: float | tuple[float, ...]
    clip: PositiveFloat = 20.0


class PolicyDescription(Settings):
    """Lists over joints follow `joint_names`. What is left out comes from the robot's profile."""

    format: Literal["focus-policy"] = "focus-policy"
    version: int = 1
    robot: str | None = None
    joint_names: tuple[str, ...] | None = None
    default_joint_pos: tuple[float, ...] | None = None
    stiffness: tuple[float, ...] | None = None
    damping: tuple[float, ...] | None = None
    observations: tuple[Block, ...] = Field(min_length=1)
    action: Action
    follows: Literal["motion", "velocity"] = "motion"
    provenance: dict[str, Any] = {}

    @classmethod
    def of_task(cls, profile: RobotProfile, terms: tuple[str, ...], provenance: dict[str, Any]) -> Self:
        """The description of a policy trained in the tracking task."""
        sim = profile.sim
        return cls(
            robot=profile.name,
            joint_names=sim.joints,
            default_joint_pos=tuple(sim.default_joint_pos),
            stiffness=tuple(sim.stiffness),
            damping=tuple(sim.damping),
            observations=(Block(terms=tuple(Term(term=name) for name in terms)),),
            action=Action(offset="reference", scale=tuple(sim.action_scale)),
            provenance=provenance,
        )
