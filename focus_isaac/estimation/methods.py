"""The one table of methods: each is a source of cues and the filter that takes them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from focus_isaac.errors import ConfigError, ModelError
from focus_isaac.estimation._baselines import coco, hartley, legolas, pronto
from focus_isaac.estimation._baselines.history import WindowedNetwork
from focus_isaac.estimation._baselines.invariant import InvariantFilter
from focus_isaac.estimation._loop import Filter, Source
from focus_isaac.estimation._paper.filter import FocusFilter, HardFocusFilter
from focus_isaac.estimation._paper.weights import ThresholdWeights, TransformerWeights, lower_foot
from focus_isaac.estimation._plus.cues import PlusCues
from focus_isaac.estimation._plus.filter import PlusFilter
from focus_isaac.estimation._plus.v1 import cues as v1_cues
from focus_isaac.estimation._plus.v1 import filter as v1_filter
from focus_isaac.estimation._sensing.loads import LoadSignals
from focus_isaac.estimation.model_file import ANY_ROBOT, Model, shipped_model
from focus_isaac.files import PathLike
from focus_isaac.robot.profile import ContactThreshold, RobotProfile

WITHOUT_MODEL = "stance-foot"  # the best method that needs no training
TORQUE_GATE = "threshold-torque"  # the paper's baseline


@dataclass(frozen=True)
class Setup:
    profile: RobotProfile
    model: Model | None
    flat_floor: bool | None
    of_base: bool

    @property
    def network(self) -> Model:
        assert self.model is not None
        return self.model

    @property
    def _holds_height(self) -> bool:
        """For methods that cannot find out whether the floor is flat."""
        return self.flat_floor is None or bool(self.flat_floor)

    @property
    def _is_first_design(self) -> bool:
        return self.model is not None and self.model.info.version == 1

    def focus_filter(self, blend: bool = True) -> FocusFilter:
        return FocusFilter(self.profile.sole.depth, blend, self._holds_height, self.of_base)


@dataclass(frozen=True)
class Method:
    build: Callable[[Setup], tuple[Source, Filter]]
    model: str | None = None  # the method whose trained model it uses
    every_sample: bool = False  # it works on samples, not on 50 Hz frames
    reads: Literal["joint_effort", "joint_target"] | None = None  # beyond the IMU and the encoders
    needs_acc: bool = True


@dataclass(frozen=True)
class _Parts:
    """A method's `build`. Methods with the same `source` and model can share their cues."""

    source: Callable[[Setup], Source]
    filter: Callable[[Setup], Filter]

    def __call__(self, setup: Setup) -> tuple[Source, Filter]:
        return self.source(setup), self.filter(setup)


# The filters that run on the feet's loads, and the defaults of the parameters that `focus eval` tunes.
TUNED: dict[str, tuple[Callable[[RobotProfile, Mapping[str, float], bool], Filter], dict[str, float]]] = {
    "pronto": (pronto.ProntoFilter, pronto.PARAMETERS),
    "inekf": (hartley.HartleyFilter, hartley.PARAMETERS),
}


def _tuned_filter(name: str, setup: Setup) -> Filter:
    (make_filter, defaults), own = TUNED[name], setup.profile.tuning.get(name, {})
    if unknown := set(own) - set(defaults):
        raise ConfigError(f"tuning.{name}.{min(unknown)} in the profile is none of: {', '.join(defaults)}")
    return make_filter(setup.profile, defaults | own, setup.of_base)


def _threshold(setup: Setup) -> Source:
    if setup.profile.threshold is None:
        raise ConfigError(f"'{setup.profile.name}' has no 'threshold' in its profile: `focus eval DATASET` tunes one")
    return ThresholdWeights(setup.profile, setup.profile.threshold)


def _torque_gate(profile: RobotProfile) -> ContactThreshold | None:
    if value := profile.tuning.get(TORQUE_GATE, {}).get("knee_torque"):
        return ContactThreshold(signal="knee_torque", value=value)
    return profile.threshold if profile.threshold and profile.threshold.signal == "knee_torque" else None


def _torque_threshold(setup: Setup) -> Source:
    if (gate := _torque_gate(setup.profile)) is None:
        raise ConfigError(
            f"'{setup.profile.name}' has no 'tuning.{TORQUE_GATE}' in its profile: `focus eval DATASET` tunes it"
        )
    return ThresholdWeights(setup.profile, gate)


_PLUS_V1 = _Parts(
    lambda s: v1_cues.PlusCues(s.profile.sole, s.model),
    lambda s: v1_filter.PlusFilter(s.profile.sole, s.model, s._holds_height, s.of_base),
)
_PLUS = _Parts(
    lambda s: _PLUS_V1.source(s) if s._is_first_design else PlusCues(s.profile.sole, s.model),
    lambda s: _PLUS_V1.filter(s) if s._is_first_design else PlusFilter(s.model, s.flat_floor, s.of_base),
)
_FOCUS = _Parts(lambda s: TransformerWeights(s.network), Setup.focus_filter)
_HARD = _Parts(_FOCUS.source, lambda s: HardFocusFilter(s.profile.sole.depth, True, s._holds_height, s.of_base))
_PRONTO = _Parts(lambda s: LoadSignals(s.profile).gated_load, partial(_tuned_filter, "pronto"))
_COCO = _Parts(
    lambda s: WindowedNetwork(s.network, partial(coco.features, coco.candidates(s.profile.sole))),
    lambda s: InvariantFilter(coco.candidates(s.profile.sole), s.profile.sole.depth, *coco.NOISES, s.of_base),
)
_LEGOLAS = _Parts(
    lambda s: WindowedNetwork(s.network, legolas.features),
    lambda s: legolas.PoseChain(s.profile.sole.depth, own_attitude=True, of_base=s.of_base),
)
_LEGOLAS_IMU = _Parts(_LEGOLAS.source, lambda s: legolas.PoseChain(s.profile.sole.depth, False, s.of_base))

METHODS = {
    "focus-plus": Method(_PLUS, model="focus-plus", needs_acc=False),
    "focus": Method(_FOCUS, model="focus"),
    "focus-hard": Method(_HARD, model="focus"),
    "focus-cov-only": Method(_Parts(_FOCUS.source, lambda s: s.focus_filter(blend=False)), model="focus"),
    "nn-binary": Method(_HARD, model="nn-binary"),
    "threshold": Method(_Parts(_threshold, Setup.focus_filter), every_sample=True, reads="joint_effort"),
    TORQUE_GATE: Method(_Parts(_torque_threshold, Setup.focus_filter), every_sample=True, reads="joint_effort"),
    "pronto": Method(_PRONTO, every_sample=True, reads="joint_effort"),
    "inekf": Method(_Parts(_PRONTO.source, partial(_tuned_filter, "inekf")), every_sample=True, reads="joint_effort"),
    "coco-inekf": Method(_COCO, model="coco-inekf", reads="joint_effort"),
    "legolas": Method(_LEGOLAS, model="legolas", reads="joint_target"),
    "legolas-imu": Method(_LEGOLAS_IMU, model="legolas", reads="joint_target"),
    "lower-foot": Method(_Parts(lambda s: lower_foot, Setup.focus_filter), every_sample=True),
    "lowest-point": Method(_PLUS_V1),
    WITHOUT_MODEL: Method(_PLUS, needs_acc=False),
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise ConfigError(f"unknown method '{name}': choose from {', '.join(METHODS)}")
    return METHODS[name]


def _default_model(robot: str, method: str) -> Path | None:
    """The robot's own, or else one that was trained across robots."""
    return shipped_model(robot, method) or shipped_model(ANY_ROBOT, method)


def _tuned_model(profile: RobotProfile, method: str) -> Path | None:
    """The one that `focus calibrate --fine-tune` made."""
    model = profile.calibration and profile.calibration.of_method(method).model
    return Path(model) if model else None


def choose_method(profile: RobotProfile, name: str | None, path: PathLike | None) -> tuple[str, Model | None]:
    """With no name: the given model's method, or else the best that the robot has a model for."""
    model = Model(path, profile) if path else None
    if name is None:
        shipped = (method for method in ("focus-plus", "focus") if _default_model(profile.name, method))
        name = model.info.method if model else next(shipped, WITHOUT_MODEL)
    needed = method_named(name).model
    if model and model.info.method != needed:
        raise ModelError(f"{path} is a model for '{model.info.method}', which method '{name}' does not use")
    if needed and not model:
        if not (default := _tuned_model(profile, name) or _default_model(profile.name, needed)):
            raise ModelError(
                f"no '{needed}' model ships for '{profile.name}': pass --model, or use --method {WITHOUT_MODEL}"
            )
        model = Model(default, profile)
    return name, model
