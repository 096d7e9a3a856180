"""Starts the tracking environment headless, with the simulator's chatter sent to a log file."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from focus_isaac.dataset.world import World
from focus_isaac.errors import SimulationError
from focus_isaac.files import cache_folder
from focus_isaac.learning.optimisation import choose_device
from focus_isaac.robot.profile import RobotProfile

if TYPE_CHECKING:
    from focus_isaac.motion.clip import Clip
    from focus_tasks.env import TrackingEnv
    from focus_tasks.env_cfg import TrackingEnvCfg

_PRESETS = {"ovphysx": "ovphysx", "newton": "newton_mjwarp", "isaacsim": "isaacsim_physx"}
_running_kit: list[object] = []  # its launcher, which would close it if it were collected


def simulator_log() -> Path:
    return _log_of(os.getpid())


def _log_of(process: int) -> Path:
    return cache_folder("logs") / f"simulator-{process}.log"


def _failed(failure: Exception) -> SimulationError:
    cause = " ".join(f"{type(failure).__name__}: {failure}".split())[:300]
    return SimulationError(f"the simulator failed ({cause}); its output is in {simulator_log()}")


def _start_kit(device: str) -> None:
    """For the rest of the process, which closing Kit would end. A scene's own launcher then leaves Kit alone."""
    with suppress(ImportError):  # the launcher then says what is missing
        import isaacsim  # noqa: F401  # first, since it sets the paths of its own libraries
    from isaaclab.app import launch_simulation
    from isaaclab_physx.physics import PhysxCfg

    if not _running_kit:
        launcher = launch_simulation(PhysxCfg(), {"device": device})
        try:
            launcher.__enter__()
        except SystemExit:
            raise SimulationError(f"Isaac Sim did not start; its output is in {simulator_log()}") from None
        _running_kit.append(launcher)


@contextmanager
def quiet() -> Iterator[None]:
    """At the level of file descriptors, since much of the output comes from C++. `FOCUS_VERBOSE=1` turns it off."""
    if os.environ.get("FOCUS_VERBOSE"):
        yield
        return
    streams = (sys.stdout, sys.stderr)
    with simulator_log().open("a") as log:
        for stream in streams:
            stream.flush()
        saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
        for descriptor in saved:
            os.dup2(log.fileno(), descriptor)
        try:
            yield
        finally:
            for stream in streams:
                stream.flush()
            for descriptor, original in saved.items():
                os.dup2(original, descriptor)
                os.close(original)


@contextmanager
def tracking_env(
    profile: RobotProfile,
    clips: Sequence["Clip"],
    world: World,
    num_envs: int | None = None,
    seed: int = 0,
    device: str | None = None,
    adjust: Callable[["TrackingEnvCfg"], None] | None = None,
) -> Iterator["TrackingEnv"]:
    device = choose_device(device)
    with quiet():
        if world.physics == "isaacsim":
            _start_kit(device)
        from isaaclab.app import launch_simulation
        from isaaclab_tasks.utils.hydra import resolve_presets

        from focus_tasks.env_cfg import tracking_env_cfg

        cfg = resolve_presets(tracking_env_cfg(profile), [_PRESETS[world.physics]])
        cfg.seed, cfg.sim.device, cfg.sim.save_logs_to_file = seed, device, False
        cfg.scene.num_envs = num_envs or 0
        cfg.foot_shape, cfg.randomisation = world.foot_shape, world.randomisation.model_dump()
        cfg.body_boxes = world.body_boxes
        if world.ground:
            cfg.terrain, cfg.ground = True, world.ground.model_dump()
        if not any(world.randomisation.push_velocity):
            cfg.events.push = None
        if adjust:
            adjust(cfg)
        # Entered by hand: given an exception, the launcher would print a traceback over our one-line errors.
        launcher = launch_simulation(cfg, {"device": device})
        launcher.__enter__()
        from focus_tasks.env import TrackingEnv

        env = TrackingEnv(cfg, clips)
    try:
        yield env
    finally:
        with quiet():
            env.close()
            launcher.__exit__(None, None, None)
        simulator_log().unlink(missing_ok=True)
