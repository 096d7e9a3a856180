"""Keeps the import paths of earlier releases working."""

from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_BASELINES = ("coco", "hartley", "history", "invariant", "kalman", "legolas", "pronto", "pronto_gait")

# A module that is gone, and the modules that hold its names now.
MOVED: dict[str, tuple[str, ...]] = {
    "focus_isaac.estimation.attitude": ("focus_isaac.estimation._sensing.attitude",),
    "focus_isaac.estimation.baselines": (),
    **{
        f"focus_isaac.estimation.baselines.{name}": (f"focus_isaac.estimation._baselines.{name}",)
        for name in _BASELINES
    },
    "focus_isaac.estimation.chain": ("focus_isaac.estimation._sensing.chain",),
    "focus_isaac.estimation.focus_filter": ("focus_isaac.estimation._paper.filter",),
    "focus_isaac.estimation.front_end": (
        "focus_isaac.estimation._sensing.front_end",
        "focus_isaac.estimation._sensing.checks",
    ),
    "focus_isaac.estimation.output": ("focus_isaac.estimation._loop",),
    "focus_isaac.estimation.planted": ("focus_isaac.estimation._plus.planted",),
    "focus_isaac.estimation.plus_features": (
        "focus_isaac.estimation._plus.v1.features",
        "focus_isaac.estimation._plus.sole",
    ),
    "focus_isaac.estimation.plus_filter": (
        "focus_isaac.estimation._plus.v1.filter",
        "focus_isaac.estimation._plus.v1.cues",
    ),
    "focus_isaac.estimation.plus_measurement": ("focus_isaac.estimation._plus.v1.measurement",),
    "focus_isaac.estimation.rows": ("focus_isaac.estimation._sensing.health", "focus_isaac.estimation._sensing.frames"),
    "focus_isaac.estimation.weights": (
        "focus_isaac.estimation._paper.weights",
        "focus_isaac.estimation._sensing.loads",
        "focus_isaac.estimation._loop",
    ),
    "focus_isaac.evaluation.log_run": ("focus_isaac.offline._stream", "focus_isaac.offline._figure"),
    "focus_isaac.learning.plus_filter": ("focus_isaac.learning._plus.v1.filter",),
}


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in map(import_module, reversed(MOVED[module.__name__])):
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("_")})
