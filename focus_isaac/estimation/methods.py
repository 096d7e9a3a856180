"""The methods by name: each is a source of cues and the filter that takes them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, Protocol

from focus_isaac.conventions import Array
from focus_isaac.errors import ConfigError, ModelError
from focus_isaac.estimation.baselines import coco, hartley, legolas, pronto
from focus_isaac.estimation.baselines.history import WindowedNetwork
from focus_isaac.estimation.baselines.invariant import InvariantFilter
from focus_isaac.estimation.focus_filter import FocusFilter
from focus_isaac.estimation.model_file import Model, shipped_model
from focus_isaac.estimation.plus_filter import PlusCues, PlusFilter
from focus_isaac.estimation.weights import LoadSignals, Source, ThresholdWeights, TransformerWeights, lower_foot
from focus_isaac.files import PathLike
from focus_isaac.robot.profile import RobotProfile

WITHOUT_MODEL = "lowest-point"  # the best method that needs no training


class Filter(Protocol):
    def reset(self) -> None: ...

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        """Fill a row of `out` for each sample. `frames` and `cues` have one for each that completes a frame."""


@dataclass(frozen=True)
class Setup:
    profile: RobotProfile
    model: Model | None
    flat_floor: bool
    of_base: bool

    @property
    def network(self) -> Model:
        assert self.model is not None
        return self.model

    def focus_filter(self, blend: bool = True) -> FocusFilter:
        return FocusFilter(self.profile.sole.depth, blend, self.flat_floor, self.of_base)


@dataclass(frozen=True)
class Method:
    build: Callable[[Setup], tuple[Source, Filter]]
    model: str | None = None  # the method whose trained model it uses
    every_sample: bool = False  # it works on samples, not on 50 Hz frames
    reads: Literal["joint_effort", "joint_target"] | None = None  # beyond the IMU and the encoders


# The filters that run on the feet's loads, and the defaults of the parameters that `focus eval` tunes.
TUNED: dict[str, tuple[Callable[[RobotProfile, Mapping[str, float], bool], Filter], dict[str, float]]] = {
    "pronto": (pronto.ProntoFilter, pronto.PARAMETERS),
    "inekf": (hartley.HartleyFilter, hartley.PARAMETERS),
}


def _tuned(name: str, setup: Setup) -> tuple[Source, Filter]:
    (make_filter, defaults), own = TUNED[name], setup.profile.tuning.get(name, {})
    if unknown := set(own) - set(defaults):
        raise ConfigError(f"tuning.{name}.{min(unknown)} in the profile is none of: {', '.join(defaults)}")
    return LoadSignals(setup.profile).load, make_filter(setup.profile, defaults | own, setup.of_base)


def _coco(setup: Setup) -> tuple[Source, Filter]:
    points, noises = coco.candidates(setup.profile.sole), (coco.ACC_NOISE, coco.FK_NOISE, coco.ATTITUDE_NOISE)
    source = WindowedNetwork(setup.network, partial(coco.features, points))
    return source, InvariantFilter(points, setup.profile.sole.depth, *noises, setup.of_base)


def _legolas(own_attitude: bool, setup: Setup) -> tuple[Source, Filter]:
    chain = legolas.PoseChain(setup.profile.sole.depth, own_attitude, setup.of_base)
    return WindowedNetwork(setup.network, legolas.features), chain


def _threshold(setup: Setup) -> tuple[Source, Filter]:
    if setup.profile.threshold is None:
        raise ConfigError(
            f"the profile of '{setup.profile.name}' has no 'threshold': `focus eval` on a dataset tunes one"
        )
    return ThresholdWeights(setup.profile, setup.profile.threshold), setup.focus_filter()


def _plus(setup: Setup) -> tuple[Source, Filter]:
    sole = setup.profile.sole
    return PlusCues(sole, setup.model), PlusFilter(sole, setup.model, setup.flat_floor, setup.of_base)


METHODS = {
    "focus-plus": Method(_plus, model="focus-plus"),
    "focus": Method(lambda s: (TransformerWeights(s.network), s.focus_filter()), model="focus"),
    "focus-hard": Method(lambda s: (TransformerWeights(s.network, hard=True), s.focus_filter()), model="focus"),
    "focus-cov-only": Method(lambda s: (TransformerWeights(s.network), s.focus_filter(blend=False)), model="focus"),
    "nn-binary": Method(lambda s: (TransformerWeights(s.network, hard=True), s.focus_filter()), model="nn-binary"),
    "threshold": Method(_threshold, every_sample=True, reads="joint_effort"),
    **{name: Method(partial(_tuned, name), every_sample=True, reads="joint_effort") for name in TUNED},
    "coco-inekf": Method(_coco, model="coco-inekf", reads="joint_effort"),
    "legolas": Method(partial(_legolas, True), model="legolas", reads="joint_target"),
    "legolas-imu": Method(partial(_legolas, False), model="legolas", reads="joint_target"),
    "lower-foot": Method(lambda s: (lower_foot, s.focus_filter()), every_sample=True),
    WITHOUT_MODEL: Method(_plus),
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise ConfigError(f"unknown method '{name}': choose from {', '.join(METHODS)}")
    return METHODS[name]


def choose_method(profile: RobotProfile, name: str | None, path: PathLike | None) -> tuple[str, Model | None]:
    """With no name: the given model's method, or else the best that the robot has a model for."""
    model = Model(path, profile) if path else None
    if name is None:
        shipped = (method for method in ("focus-plus", "focus") if shipped_model(profile.name, method))
        name = model.info.method if model else next(shipped, WITHOUT_MODEL)
    needed = method_named(name).model
    if model and model.info.method != needed:
        raise ModelError(f"{path} is a model for '{model.info.method}', which method '{name}' does not use")
    if needed and not model:
        if not (default := shipped_model(profile.name, needed)):
            raise ModelError(
                f"no '{needed}' model ships for '{profile.name}': pass --model, or use --method {WITHOUT_MODEL}"
            )
        model = Model(default, profile)
    return name, model
