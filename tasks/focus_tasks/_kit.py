"""Work on Isaac Sim gets a process of its own, which starts Kit before anything else and is never asked to close it.

Kit can crash if SciPy was loaded before it, cannot share a process with OVPhysX, and ends its process when it closes,
with status 0. This module must not import SciPy, even indirectly.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from focus_isaac.dataset.world import Physics
from focus_isaac.errors import FocusError, SimulationError
from focus_isaac.learning.optimisation import choose_device
from focus_isaac.workers import _ONE_THREAD, _end_with
from focus_tasks.launch import _failed, _log_of, _start_kit, quiet

_PYTHON = (sys.executable, "-P")


def require_isaac_sim(may_ask: bool = False) -> None:
    """Its first import asks for its licence to be accepted. If it `may_ask`, a user at a terminal can answer."""
    if find_spec("isaacsim") is None:
        raise SimulationError(
            "Isaac Sim is not installed in this Python: install it as Isaac Lab's guide says, or use --physics ovphysx"
        )
    command = [*_PYTHON, "-c", "import isaacsim; isaacsim.SimulationApp.close"]
    if may_ask and os.isatty(0) and os.isatty(1) and not subprocess.run(command).returncode:
        return
    trial = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if not trial.returncode:
        return
    if "accept the EULA" in (output := trial.stdout + trial.stderr):
        raise SimulationError(
            "Isaac Sim asks for its licence to be accepted: answer `python -c 'import isaacsim'` once in a terminal, "
            "or, if you accept it, set OMNI_KIT_ACCEPT_EULA=YES"
        )
    cause = (output.strip().splitlines() or [f"status {trial.returncode}"])[-1][:200]
    raise SimulationError(f"Isaac Sim cannot be loaded ({cause}): install all of it, or use --physics ovphysx")


def run_on[Result](physics: Physics, device: str | None, work: Callable[[], Result]) -> Result:
    """In this process, unless the physics is Isaac Sim's. `work` must then be fit to pickle."""
    if physics != "isaacsim":
        return work()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "work").write_bytes(pickle.dumps(work))
        command = [*_PYTHON, "-m", __name__, name, choose_device(device), str(os.getpid())]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, env=os.environ | _ONE_THREAD) as process:
            try:
                status = process.wait()
            finally:
                process.kill()
        if not (folder / "outcome").exists():
            require_isaac_sim()
            raise SimulationError(
                f"Isaac Sim ended with status {status} before its work was done; "
                f"its output is in {_log_of(process.pid)}"
            )
        outcome: Result | Exception = pickle.loads((folder / "outcome").read_bytes())
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve(folder: Path, device: str, parent: int) -> None:
    _end_with(parent)
    try:
        with quiet():
            _start_kit(device)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # again, since Kit sets its own; stopping is the parent's job
        outcome = pickle.loads((folder / "work").read_bytes())()
    except (FocusError, OSError) as failure:
        outcome = failure
    except Exception as failure:
        with quiet():
            traceback.print_exc()
        outcome = _failed(failure)
    (folder / "partial").write_bytes(pickle.dumps(outcome))
    (folder / "partial").rename(folder / "outcome")
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
