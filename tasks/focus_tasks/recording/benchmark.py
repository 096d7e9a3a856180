"""The speed of recording, beside the same motion with no recorder and with Isaac Lab's own.

Left without a policy the robots would fall, and time would go to resets. So the bare runs replay the policy's actions.
A machine's speed drifts by more than the runs differ, so they take short turns. Starting the simulator is not counted.
"""

import multiprocessing
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from focus_isaac.benchmark._labelling import bench_labelling
from focus_isaac.benchmark.turns import Stopwatch, Turns
from focus_isaac.conventions import RATE
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.plan import plan_shards
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import Store, shard_file
from focus_isaac.dataset.writer import start_dataset
from focus_isaac.motion.generate.recipes import generate_clips
from focus_isaac.progress import notice
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import Workers
from focus_tasks.policies.network import load_network
from focus_tasks.recording._world_benchmark import bench_worlds
from focus_tasks.recording.probe import StateProbe
from focus_tasks.recording.record import manifest_of
from focus_tasks.recording.replay import Probe, Replay, replay_only
from focus_tasks.recording.shard import ShardJob, write_episodes
from focus_tasks.recording.worker import Assignment, PackedPolicy, for_recording, simulator_for

if TYPE_CHECKING:
    from focus_tasks.env_cfg import TrackingEnvCfg

_FIELDS = ("joint_pos", "joint_vel", "joint_effort", "joint_target", "foot_force", "com", "root")
_STEPS_PER_TURN = 25


class _EmptyProbe:
    """Keeps nothing. It passes the substeps on, for another recorder to read."""

    def __init__(self, robots: torch.Tensor, inner: Probe | None = None) -> None:
        self._nothing = robots.new_empty(len(robots), 1, dtype=torch.float32)
        self.before_step = inner.before_step if inner else lambda: None
        self.after_substep = inner.after_substep if inner else lambda: None

    def row(self) -> torch.Tensor:
        return self._nothing


class _Scripted(Replay):
    """Replays a policy's actions, with its gains, and without the cost of running it."""

    def __init__(self, actions: list[torch.Tensor], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._actions = iter(actions)

    def _controller(self) -> Callable[[], torch.Tensor]:
        super()._controller()
        return self._actions.__next__


def _whole_task(cfg: "TrackingEnvCfg") -> None:
    """With its observations and rewards, as in training."""
    kept = cfg.observations.policy, cfg.observations.critic, cfg.rewards
    replay_only(cfg)
    cfg.observations.policy, cfg.observations.critic, cfg.rewards = kept


def _with_stock_recorder(folder: str, cfg: "TrackingEnvCfg") -> None:
    from isaaclab.managers import RecorderManagerBaseCfg, RecorderTerm, RecorderTermCfg

    def record_post_step(term: Any) -> tuple[str, dict[str, torch.Tensor]]:
        row, widths = term._env.probe.row(), [len(term._env.model.joints)] * 4 + [2, 3]
        return "frames", dict(zip(_FIELDS, row.split([*widths, row.shape[1] - sum(widths)], dim=1), strict=True))

    for_recording(cfg)
    cfg.recorders = RecorderManagerBaseCfg(dataset_export_dir_path=folder)
    cfg.recorders.frames = RecorderTermCfg(
        class_type=type("Frames", (RecorderTerm,), {"record_post_step": record_post_step})
    )


def _time(trial: tuple[str, ShardJob, Path, Turns | None]) -> tuple[str, float]:
    """The kind of run, and its simulated seconds for each real one."""
    kind, job, folder, turns = trial
    adjust: dict[str, Any] = {
        "stripped": replay_only,
        "task": _whole_task,
        "stock": partial(_with_stock_recorder, str(folder)),
    }
    with simulator_for(job.assignment, adjust.get(kind, for_recording)) as (env, network):
        bare, actions, step = kind in ("stripped", "task"), list[torch.Tensor](), env.step
        stopwatch = Stopwatch(turns)

        def seeded_step(action: torch.Tensor) -> Any:
            if len(actions) % _STEPS_PER_TURN == 0:
                stopwatch.give_way()
            # The policy's noise draws random numbers too, and every run must meet the same pushes.
            torch.default_generator.manual_seed(len(actions))
            actions.append(action)
            return step(action)

        env.step = seeded_step
        player = partial(_Scripted, torch.load(folder / "actions.pt")) if bare else Replay
        env.probe = StateProbe(env) if kind == "stock" else None
        with stopwatch:
            if kind in ("ours", "parallel"):
                write_episodes(job, env, network)
            else:
                replay = player(env, network, _EmptyProbe(env.episode_length_buf, env.probe))
                for _ in replay.play(job.assignment.shard):
                    pass
    if kind == "parallel" and job.assignment.shard.index == 1:
        # To spare: a bare run that differs in the last digit may end a little later.
        torch.save(actions + actions[-1:] * len(actions), folder / "actions.pt")
    return kind, len(actions) * len(job.assignment.shard.lanes) / RATE / stopwatch.seconds


def bench_recording(profile: RobotProfile, seconds: float = 20.0, workers: int = 2) -> dict[str, float]:
    """Rates are multiples of real time. Each robot of a shard plays one episode of `seconds`."""
    clips, policy = generate_clips(profile, 16), PackedPolicy.of(load_network(profile, None))
    config = RecordConfig(hours=64 * seconds / 3600 * 0.999, episode_seconds=seconds, episodes_per_robot=1)
    shard = plan_shards(clips, config)[0]
    with tempfile.TemporaryDirectory() as name:
        folder, store = Path(name), Store(Path(name) / "dataset")
        start_dataset(store, manifest_of(profile, config, policy, clips, 1 + workers))
        jobs = [
            ShardJob(Assignment.of(profile, replace(shard, index=index), clips, policy, None), config, store)
            for index in range(1 + workers)
        ]
        notice("Timing all the workers together, and then four runs that take turns.")
        trials = (("parallel", job, folder, None) for job in jobs[1:])
        together = [rate for _, rate in Workers(workers).map(_time, trials, simulates=True)]
        kinds = ("ours", "stripped", "task", "stock")
        with multiprocessing.get_context("spawn").Manager() as manager:
            turns = Turns.among(len(kinds), manager)
            speeds = dict(Workers(len(kinds)).map(_time, ((k, jobs[0], folder, turns) for k in kinds), simulates=True))
        labelling, frames = bench_labelling(store), sum(episode.frames for episode in Dataset(store).episodes())
        size = Path(store.path(shard_file(0))).stat().st_size
    recorded = frames / len(jobs) / RATE
    rates = {f"{kind}_rate": speeds[kind] for kind in kinds}
    rates |= {"parallel_rate": sum(together), "workers": workers}
    notice("Timing the worlds hard and field, which take turns.")
    rates |= bench_worlds(profile, clips, policy, max(seconds / 2, 1.0))
    return rates | labelling | {"megabytes_per_hour": size / 1e6 * 3600 / recorded}
