"""A Kit-like launcher: it does to a process what Kit does, around the real CPU simulation. It is not Isaac Sim.

A test installs this file as `isaacsim`. Like Kit it prompts on first use, cannot start after SciPy or OVPhysX, and ends
the process when it is closed or at exit, with status 0.
"""

import atexit
import os
import sys
from pathlib import Path
from types import SimpleNamespace

_ACCEPTED = Path(__file__).with_name("EULA_ACCEPTED")

if not _ACCEPTED.exists() and os.environ.get("OMNI_KIT_ACCEPT_EULA") != "YES":
    if input("Do you accept the EULA? (Yes/No): ") != "Yes":
        sys.exit(1)
    _ACCEPTED.touch()


class SimulationApp:
    is_running = False

    def __init__(self):
        if "scipy" in sys.modules or "ovphysx" in sys.modules or os.environ.get("KIT_LIKE_CRASH"):
            os._exit(139)
        SimulationApp.is_running = True
        atexit.register(self.close)

    def close(self, exit_code=0):
        os._exit(exit_code)


class KitLauncher:
    """As Isaac Lab's own does, it leaves alone an app that it did not start."""

    device = None

    def __init__(self, arguments):
        self._app = None if SimulationApp.is_running else SimulationApp()
        from isaaclab_ov.physics import OvPhysxCfg

        from focus_tasks import launch

        launch._PRESETS["isaacsim"], OvPhysxCfg.launcher_type = "ovphysx", "isaaclab_physx.app:KitLauncher"

    def close(self, exit_code=0):
        if self._app:
            self._app.close(exit_code)


sys.modules["isaaclab_physx.app"] = SimpleNamespace(KitLauncher=KitLauncher)
