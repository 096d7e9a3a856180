"""What a policy reads and what its output means."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_serializer,
    model_validator,
)

from focus_isaac.errors import ConfigError, FocusError
from focus_isaac.files import PathLike
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings, check_version, read_yaml

METADATA_KEY = "focus_policy"
NEWEST_VERSION = 2

_SINCE_VERSION_2 = ("joints", "limits", "effort_limit")


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("limits are [low, high], with low <= high")
    return bounds


# One [low, high] for all the values, or one for each.
_Limits = tuple[Annotated[tuple[float, float], AfterValidator(_ordered)], ...]


class _Part(Settings):
    @model_serializer(mode="wrap")
    def _as_version_1_if_possible(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value is not None or key not in _SINCE_VERSION_2}


class Term(_Part):
    """A function of `focus_tasks.mdp.observations`. A bare name stands for a term with no options."""

    term: str
    scale: float | tuple[float, ...] = 1.0
    options: dict[str, float] = {}
    limits: _Limits | None = None  # applied before the scale
    joints: tuple[str, ...] | None = None  # of a term over joints, if not all of `joint_names`

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"term": given} if isinstance(given, str) else given


class Block(Settings):
    """Terms side by side, repeated for each of `delays`, which count control steps into the past."""

    terms: tuple[Term, ...] = Field(min_length=1)
    delays: tuple[NonNegativeInt, ...] = (0,)


class Action(_Part):
    """target = offset + scale * clip(output)."""

    offset: Literal["reference", "default"] | tuple[float, ...]
    scale: float | tuple[float, ...]
    clip: PositiveFloat = 20.0
    limits: _Limits | None = None  # of the target, rad
    joints: tuple[str, ...] | None = None  # those that it drives, if not all of `joint_names`; the others are held


class PolicyDescription(_Part):
    """Lists over joints follow `joint_names`. What is left out comes from the robot's profile."""

    format: Literal["focus-policy"] = "focus-policy"
    version: int = 1
    robot: str | None = None
    joint_names: tuple[str, ...] | None = None
    default_joint_pos: tuple[float, ...] | None = None
    stiffness: tuple[NonNegativeFloat, ...] | None = None
    damping: tuple[NonNegativeFloat, ...] | None = None
    effort_limit: tuple[PositiveFloat, ...] | None = None
    observations: tuple[Block, ...] = Field(min_length=1)
    action: Action
    follows: Literal["motion", "velocity"] = "motion"
    provenance: dict[str, Any] = {}

    @classmethod
    def read(cls, path: PathLike, error: type[FocusError] = ConfigError) -> Self:
        content = read_yaml(path, error)
        check_version(content.get("version", 1), NEWEST_VERSION, path, error)
        return cls.parse(content, path, error)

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
