"""Records one shard."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from focus_isaac.conventions import RATE
from focus_isaac.dataset._variety import figures_of
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.plan import split_of
from focus_isaac.dataset.schema import DATASET_VERSION, frame_schema
from focus_isaac.dataset.store import MANIFEST, Store, shard_file
from focus_isaac.dataset.writer import write_shard
from focus_isaac.memory import release_freed_memory
from focus_tasks.policies.network import Network
from focus_tasks.recording.probe import StateProbe
from focus_tasks.recording.replay import Replay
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
    with simulator_for(job.assignment) as (env, network):
        write_episodes(job, env, network)


def write_episodes(job: ShardJob, env: "TrackingEnv", network: Network) -> None:
    profile, shard, clips = job.assignment.profile, job.assignment.shard, job.assignment.clips
    about = {"robot": profile.name, "config": job.config.model_dump(), "policy_sha256": job.assignment.policy.sha256}
    # A recording that an earlier release began keeps its version, so that all its shards have the same columns.
    version = job.store.read_json(MANIFEST)["version"] if job.store.exists(MANIFEST) else DATASET_VERSION
    rate = float(job.config.rate)
    schema = frame_schema(profile.sim.joints, about, version, rate)
    with write_shard(job.store, shard_file(shard.index), schema) as writer:
        probe = StateProbe(env, rate)
        writer.receipt = {"planned": sorted(take.episode for take in shard.takes), "episodes": [], "lost": []}
        for played in Replay(env, network, probe).play(shard):
            take, clip = played.take, clips[played.take.excerpt.clip]
            if not played.is_finite:
                writer.receipt["lost"].append(take.episode)
                continue
            clean, columns = probe.unpack(played.rows, played.ground)
            columns |= {f"clean_{name}": values for name, values in vars(clean).items()}
            frames, rng = len(columns["t"]), np.random.default_rng([take.seed, 1])
            measured, sensor_errors = job.config.sensors.measure(columns, profile, rate, rng)
            columns |= measured
            shown = np.minimum(take.excerpt.first + (1 + np.arange(frames)) * RATE / rate, take.excerpt.last)
            columns["phase"] = shown / (clip.duration * RATE)
            if played.suspended is not None:
                columns["suspended"] = played.suspended.repeat(round(rate / RATE))
            keys = {
                "motion": clip.name,
                "category": "standing" if take.event == "stand" else clip.category,
                "split": job.config.split or split_of(clip.identity),
                "controller": job.assignment.policy.controller,
            }
            writer.write({"episode": take.episode, **keys}, columns)
            world = {"physics": shard.world.physics, "foot_shape": shard.world.foot_shape}
            entry = {"id": take.episode, **keys, "identity": clip.identity, "repeat": take.repeat, "seed": take.seed}
            entry |= {"frames": frames, "rate": rate, "version": version, "figures": figures_of(columns)}
            entry |= {"outcome": "fell" if played.fell else "finished", "ground": take.ground, "event": take.event}
            writer.receipt["episodes"].append(
                entry | {"parameters": world | played.parameters.model_dump() | played.circumstances | sensor_errors}
            )
