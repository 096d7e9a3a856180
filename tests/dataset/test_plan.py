from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
from focus_isaac.dataset.plan import cut_excerpts, plan_mixed_shards, plan_shards, split_of
from focus_isaac.dataset.sensors import SensorModel, Signals


@pytest.fixture
def clips(walk_clip):
    return [replace(walk_clip, name=str(index), category="rare" if index == 0 else "common") for index in range(9)]


def test_hours_are_balanced_over_categories_and_no_episode_is_planned_twice(clips):
    takes = [take for shard in plan_shards(clips, RecordConfig(hours=3)) for take in shard.takes]
    seconds = Counter()
    for take in takes:
        seconds[clips[take.excerpt.clip].category] += take.excerpt.frames / 50
    assert dict(seconds) == pytest.approx({"rare": 5400, "common": 5400}, abs=80)
    assert sorted(take.episode for take in takes) == list(range(len(takes)))
    assert len({take.seed for take in takes}) == len(takes)


def test_the_plan_depends_on_the_seed_alone(clips):
    first, again, other = (plan_shards(clips, RecordConfig(hours=2, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_a_hard_world_uses_every_foot(clips):
    shards = plan_shards(clips, RecordConfig.parse(WORLD_PRESETS["hard"]))
    assert len({shard.world.foot_shape for shard in shards}) == 5


def test_a_jump_at_a_clips_start_is_not_played(walk_clip):
    moved = walk_clip.root_pos + [2.0, 0.0, 0.0] * (np.arange(len(walk_clip)) > 0)[:, None]
    assert [cut_excerpts([clip], 20)[0].first for clip in (walk_clip, replace(walk_clip, root_pos=moved))] == [0, 2]


def test_splits_are_fixed_by_identity():
    counts = Counter(split_of(f"motion-{index}") for index in range(2000))
    assert dict(counts) == pytest.approx({"train": 1600, "validation": 200, "test": 200}, abs=50)


def test_sensor_errors_are_those_that_are_stored():
    ramp = np.arange(5000.0)[:, None] / 50 * np.ones(3)
    clean = Signals(0 * ramp, 0 * ramp, np.tile([0.0, 0, 0, 1], (5000, 1)), ramp, 0 * ramp, 1 + 0 * ramp)
    model = SensorModel(encoder_offset=0.01, joint_delay=0.01, effort_gain_error=0.2, attitude_error=0.01)
    measured, drawn = model.corrupt(clean, np.random.default_rng(0))
    np.testing.assert_allclose(measured.acc.mean(axis=0), drawn["acc_bias"], atol=0.003)
    np.testing.assert_allclose(measured.acc.std(axis=0), model.acc_noise, rtol=0.05)
    np.testing.assert_allclose(measured.joint_effort.mean(axis=0), drawn["effort_gain"], atol=0.02)
    shift = np.subtract(drawn["encoder_offset"], drawn["joint_delay"])
    np.testing.assert_allclose((measured.joint_pos - ramp).mean(axis=0), shift, atol=1e-4)
    assert 2 * measured.quat[:, :3].std() == pytest.approx(0.01, rel=0.4)


def test_policies_share_the_hours_and_take_turns(clips):
    shards = plan_mixed_shards([clips, clips[:2], clips], RecordConfig(hours=6))
    assert [shard.controller for shard in shards[:6]] == [0, 1, 2, 0, 1, 2]
    assert [shard.index for shard in shards] == list(range(len(shards)))
    seconds = Counter()
    for shard in shards:
        seconds[shard.controller] += sum(take.excerpt.frames for take in shard.takes) / 50
    assert list(seconds.values()) == pytest.approx([7200] * 3, abs=80)
    assert {clip for shard in shards if shard.controller == 1 for clip in shard.clips} == {0, 1}
    takes = [take for shard in shards for take in shard.takes]
    assert len({take.episode for take in takes}) == len({take.seed for take in takes}) == len(takes)
