"""The speed of recording the `field` world beside `hard`. They take short turns, with each shape of foot.

Falls are left out, since a body that collides is a cost of its own. Starting the simulator is not counted.
"""

import multiprocessing
import tempfile
from dataclasses import replace
from pathlib import Path

from focus_isaac.benchmark.turns import Stopwatch, Turns
from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
from focus_isaac.dataset.events import EventRanges
from focus_isaac.dataset.plan import plan_shards
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import Store
from focus_isaac.dataset.writer import start_dataset
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import Workers
from focus_tasks.recording.record import manifest_of
from focus_tasks.recording.shard import ShardJob, write_episodes
from focus_tasks.recording.worker import Assignment, PackedPolicy, simulator_for

_WORLDS = ("hard", "field")
_SUBSTEPS_PER_TURN = 100


def _jobs(
    world: str, profile: RobotProfile, clips: list[Clip], policy: PackedPolicy, seconds: float, store: Store
) -> list[ShardJob]:
    """One shard for each shape of foot, in which each robot plays one episode."""
    config = RecordConfig.parse(WORLD_PRESETS[world] | {"episode_seconds": seconds, "episodes_per_robot": 1})
    events = config.events and EventRanges(shares=config.events.shares | {"fall": 0.0})
    config = config.model_copy(update={"hours": config.num_envs * seconds / 3600 * 0.999, "events": events})
    shards = [
        plan_shards(clips, config.model_copy(update={"foot_shapes": (shape,)}))[0] for shape in config.foot_shapes
    ]
    start_dataset(store, manifest_of(profile, config, policy, clips, len(shards)))
    return [
        ShardJob(Assignment.of(profile, replace(shard, index=index), clips, policy, None), config, store)
        for index, shard in enumerate(shards)
    ]


def _time_shard(job: ShardJob, stopwatch: Stopwatch) -> None:
    with simulator_for(job.assignment) as (env, network), stopwatch:

        def give_way(dt: float) -> None:
            if env._sim_step_counter % _SUBSTEPS_PER_TURN == 0:
                stopwatch.give_way()

        env.scene.after_substep.append(give_way)
        write_episodes(job, env, network)


def _time_world(trial: tuple[str, list[ShardJob], Turns]) -> tuple[str, float]:
    world, jobs, turns = trial
    stopwatch = Stopwatch(turns)
    for job in jobs:
        _time_shard(job, stopwatch)
    return f"{world}_rate", sum(episode.seconds for episode in Dataset(jobs[0].store).episodes()) / stopwatch.seconds


def bench_worlds(profile: RobotProfile, clips: list[Clip], policy: PackedPolicy, seconds: float) -> dict[str, float]:
    """Recorded seconds for each real one."""
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Manager() as manager:
        turns = Turns.among(len(_WORLDS), manager)
        trials = [(w, _jobs(w, profile, clips, policy, seconds, Store(Path(folder) / w)), turns) for w in _WORLDS]
        return dict(Workers(len(_WORLDS)).map(_time_world, trials, simulates=True))
