"""Records one shard."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.plan import split_of
from focus_isaac.dataset.schema import DATASET_VERSION, frame_schema
from focus_isaac.dataset.store import MANIFEST, Store, receipt_file, shard_file
from focus_isaac.memory import release_freed_memory
from focus_tasks._kit import run_on
from focus_tasks.policies.network import Network
from focus_tasks.recording._scribe import Draft, Scribe, writing_elsewhere, writing_here
from focus_tasks.recording.probe import StateProbe
from focus_tasks.recording.replay import Played, Replay
from focus_tasks.recording.worker import Assignment, simulator_for

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv


@dataclass(frozen=True)
class ShardJob:
    assignment: Assignment
    config: RecordConfig
    store: Store


def record_shard(job: ShardJob) -> None:
    release_freed_memory()
    run_on(job.assignment.shard.world.physics, job.assignment.device, partial(_simulate, job))


def _simulate(job: ShardJob) -> None:
    with simulator_for(job.assignment) as (env, network):
        write_episodes(job, env, network)


def _draft(job: ShardJob, shard: int, played: Played, probe: StateProbe) -> Draft:
    take, world = played.take, job.assignment.shard.world
    clip = job.assignment.clips[take.excerpt.clip]
    keys = {
        "motion": clip.name,
        "category": "standing" if take.event == "stand" else clip.category,
        "split": job.config.split or split_of(clip.identity),
        "controller": job.assignment.policy.controller,
    }
    parameters = {"physics": world.physics, "foot_shape": world.foot_shape} | played.parameters.model_dump()
    unpack = probe._unpacker(played.rows, played.ground) if played.is_finite else None
    parameters |= played.circumstances
    return Draft(shard, take, unpack, played.suspended, clip.duration, keys, clip.identity, played.fell, parameters)


def write_episodes(job: ShardJob, env: "TrackingEnv", network: Network) -> None:
    profile, store, planned = job.assignment.profile, job.store, job.assignment.shard._planned
    if len(planned) > 1:  # an interrupted scene is played again, for the files that it had not finished
        planned = {n: episodes for n, episodes in planned.items() if not store.exists(receipt_file(shard_file(n)))}
        if not planned:
            return
    about = {"robot": profile.name, "config": job.config.model_dump(), "policy_sha256": job.assignment.policy.sha256}
    # A recording that an earlier release began keeps its version, so that all its shards have the same columns.
    version = store.read_json(MANIFEST)["version"] if store.exists(MANIFEST) else DATASET_VERSION
    rate = float(job.config.rate)
    schema = frame_schema(profile.sim.joints, about, version, rate)
    scribe = Scribe(store, schema, planned, profile, job.config.sensors, rate, version)
    shard_of = {episode: shard for shard, episodes in planned.items() for episode in episodes}
    # On a CPU, another process would only take its core from another worker.
    with writing_elsewhere(scribe, env.num_envs) if env._on_gpu else writing_here(scribe) as write:
        probe = StateProbe(env, rate)
        for played in Replay(env, network, probe).play(job.assignment.shard):
            if played.take.episode in shard_of:
                write(_draft(job, shard_of[played.take.episode], played, probe))
