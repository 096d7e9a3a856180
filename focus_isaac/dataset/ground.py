"""The kinds of ground that an episode may get, and the ranges of their shapes and materials."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, NonNegativeFloat, PositiveInt, field_validator

from focus_isaac.dataset.randomisation import Range
from focus_isaac.settings import Settings

GroundKind = Literal["flat", "slope", "steps", "rough", "slippery", "soft"]
GROUND_KINDS: tuple[GroundKind, ...] = get_args(GroundKind)


def _between(low: float, high: float) -> AfterValidator:
    def check(bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] < low or bounds[1] > high:
            raise ValueError(f"must lie between {low} and {high}")
        return bounds

    return AfterValidator(check)


class GroundRanges(Settings):
    """A scene holds `tiles` tiles of each kind, each drawn uniformly from these ranges. An episode picks a tile."""

    shares: dict[GroundKind, NonNegativeFloat] = {
        "flat": 0.15,
        "slope": 0.2,
        "steps": 0.2,
        "rough": 0.15,
        "slippery": 0.1,
        "soft": 0.2,
    }
    tiles: PositiveInt = 3
    slope: Annotated[Range, _between(0.0, 0.7)] = (0.05, 0.13)  # rise over run, along the axes of a hill
    step_height: Annotated[Range, _between(0.005, 0.3)] = (0.025, 0.055)  # m
    step_depth: Annotated[Range, _between(0.2, 10.0)] = (0.5, 1.2)  # m
    slab_height: Annotated[Range, _between(0.0, 0.3)] = (0.015, 0.04)  # m, from the lowest slab to the highest
    slab_width: Annotated[Range, _between(0.3, 10.0)] = (0.6, 1.0)  # m
    patch_friction: Range = (0.12, 0.3)  # the lower of this and the episode's friction counts
    patch_width: Annotated[Range, _between(0.3, 10.0)] = (0.7, 2.0)  # m
    sink: Annotated[Range, _between(0.001, 0.05)] = (0.003, 0.015)  # m, under the robot's weight on four points

    @field_validator("shares")
    @classmethod
    def _some_ground(cls, shares: dict[GroundKind, float]) -> dict[GroundKind, float]:
        if not any(shares.values()):
            raise ValueError("at least one kind of ground needs a share above 0")
        return {kind: shares.get(kind, 0.0) for kind in GROUND_KINDS}
