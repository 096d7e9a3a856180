"""Proprioceptive odometry for humanoid robots, and the data pipeline that trains it."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from focus_isaac._moved import Forwarder as _Forwarder
from focus_isaac._own_pinocchio import OwnPinocchio as _OwnPinocchio

if TYPE_CHECKING:
    from focus_isaac.errors import FocusError
    from focus_isaac.estimation._sensing.health import Health
    from focus_isaac.estimation.odometry import Odometry
    from focus_isaac.estimation.state import State
    from focus_isaac.offline.tracking import track_log

__version__ = "0.1.0"
__all__ = ["FocusError", "Health", "Odometry", "State", "track_log"]

_HOMES = {
    "FocusError": "errors",
    "Health": "estimation._sensing.health",
    "Odometry": "estimation.odometry",
    "State": "estimation.state",
    "track_log": "offline.tracking",
}

sys.meta_path.append(_Forwarder())
sys.meta_path.insert(0, _OwnPinocchio())


def __getattr__(name: str) -> Any:
    """Lazy, so that `focus --help` and Isaac Lab's task discovery do not load the runtime."""
    if name not in _HOMES:
        raise AttributeError(f"module 'focus_isaac' has no attribute '{name}'")
    return getattr(import_module(f"focus_isaac.{_HOMES[name]}"), name)
