"""What a GPU would do with our tensors, found in the real simulation on the CPU. No GPU is used."""

import shutil
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from device_audit import DeviceAudit

from focus_isaac.dataset import _circumstances, plan
from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import Store, receipt_file, shard_file
from focus_isaac.dataset.writer import start_dataset
from focus_tasks.mdp import observations
from focus_tasks.policies.network import load_network
from focus_tasks.policies.policy import TERMS, Policy
from focus_tasks.recording import _scribe
from focus_tasks.recording.record import _planned_as_begun, manifest_of
from focus_tasks.recording.shard import ShardJob, write_episodes
from focus_tasks.recording.worker import Assignment, PackedPolicy, simulator_for

pytestmark = pytest.mark.xdist_group("on_a_gpu")  # they share one scene
MOST_WAITS = {"paper": 2, "field": 8}  # of ours, in a step in which no episode ends; docs/recording.md states them


def job_for(robot, clip, config, folder):
    policy, store = PackedPolicy.of(load_network(robot, None)), Store(folder)
    (shard,) = _planned_as_begun([[clip]], config, store)
    start_dataset(store, manifest_of(robot, config, policy, [clip], len(shard._planned)))
    return ShardJob(Assignment.of(robot, shard, [clip], policy, None), config, store)


def audited_recording(job, env, network, audit):
    """The waits of each step in which no episode ends, by line."""
    marks, step = [], env.step

    def marked_step(action):
        marks.append((audit.waits.copy(), bool(np.any(env.episode_length_buf.cpu().numpy() == 0))))
        audit.waits = marks[-1][0].copy()
        return step(action)

    env.step = marked_step
    write_episodes(job, env, network)
    env.step = step
    return [after - before for (before, _), (after, has_reset) in pairwise(marks) if not has_reset]


@pytest.fixture(scope="module")
def paper(g1, walk_clip, tmp_path_factory):
    """Three robots play two episodes each, into files of two."""
    folder, config = tmp_path_factory.mktemp("paper"), RecordConfig(hours=5.9 / 3600, repeats=2, episode_seconds=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_MOST_FRAMES", 100)
        job = job_for(g1, walk_clip, config, folder)
    with DeviceAudit() as audit, simulator_for(job.assignment) as (env, network):
        env._on_gpu = True
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_scribe, "_MOST_PROCESSES", 1)  # each takes seconds to start
            steps = audited_recording(job, env, network, audit)
        found = SimpleNamespace(dataset=Dataset(shutil.copytree(folder, folder.with_name("whole"))), steps=steps)
        for term in TERMS.values():
            term(env)
        found.faults = audit.faults.copy()

        policy, found.planted = Policy(network, env), {}
        for name, term in PLANTED.items():
            audit.faults, audit.waits = Counter(), Counter()
            with pytest.MonkeyPatch.context() as patch:
                patch.setitem(TERMS, "joint_vel", term)
                env.step(policy())
            found.planted[name] = (audit.faults.total(), audit.waits.total())

    found.job, found.resumed = job, folder
    return found


PLANTED = {
    "nothing": observations.joint_vel,
    "no device": lambda env: env.state.joint_vel + torch.zeros(29),
    "from NumPy": lambda env: env.state.joint_vel * torch.from_numpy(np.ones(29, np.float32)),
    "to NumPy": lambda env: env.tensor(env.state.joint_vel.numpy()),
    "a wait": lambda env: env.state.joint_vel * bool(env.state.joint_vel.isfinite().all()),
}


def test_no_tensor_is_on_the_wrong_device_and_a_step_waits_little(paper):
    assert paper.faults == {}
    assert len(paper.steps) > 90
    worst = max(paper.steps, key=Counter.total)
    assert worst.total() <= MOST_WAITS["paper"], worst


def test_planted_faults_are_caught(paper):
    assert paper.planted == {
        "nothing": (0, 0),
        "no device": (1, 0),
        "from NumPy": (1, 0),
        "to NumPy": (1, 1),
        "a wait": (0, 1),
    }


def test_a_scene_fills_several_files_and_resumes_with_those_that_are_missing(paper):
    whole, store = paper.dataset, paper.job.store
    assert [len(whole.receipt(shard)["episodes"]) for shard in whole.shards] == [2, 2, 2]
    assert inspect_dataset(whole).faults == []
    store.remove(receipt_file(shard_file(1)))
    kept = (paper.resumed / shard_file(2)).stat().st_mtime_ns
    with simulator_for(paper.job.assignment) as (env, network):  # this time with no other process
        write_episodes(paper.job, env, network._on("cpu"))
    assert (paper.resumed / shard_file(2)).stat().st_mtime_ns == kept
    assert [Dataset(store).receipt(shard) for shard in whole.shards] == list(map(whole.receipt, whole.shards))


def test_terrain_and_events_are_on_the_right_device_too(g1, walk_clip, tmp_path, monkeypatch):
    monkeypatch.setattr(_circumstances, "_SHORTEST_HOIST", 1.0)
    shares = {"skid": 0.25, "hang": 0.25}
    settings = {"repeats": 4, "episode_seconds": 1, "hours": 1e-4, "episodes_per_robot": 1, "foot_shapes": ["spheres"]}
    settings |= {"ground": {"tiles": 1, "shares": {"slope": 1}}, "events": {"shares": shares}}
    job = job_for(g1, walk_clip, RecordConfig.parse(WORLD_PRESETS["field"] | settings), tmp_path)
    with DeviceAudit() as audit, simulator_for(job.assignment) as (env, network):
        worst = max(audited_recording(job, env, network._on("cpu"), audit), key=Counter.total)
    assert {episode.event for episode in Dataset(tmp_path).episodes()} >= set(shares)
    assert audit.faults == {}
    assert worst.total() <= MOST_WAITS["field"], worst
