"""How a plan with thousands of robots is cut into files. Nothing is simulated."""

from dataclasses import replace

import pytest

from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.plan import plan_shards
from focus_isaac.dataset.schema import frame_schema
from focus_isaac.dataset.store import MANIFEST, Store
from focus_tasks.recording.record import _planned_as_begun


@pytest.mark.parametrize(("rate", "seconds", "hours"), [(50, 20, 50), (200, 20, 50), (50, 1, 3)])
def test_files_stay_small_and_the_scenes_stay_the_same(g1, walk_clip, tmp_path, rate, seconds, hours):
    config = RecordConfig(hours=hours, num_envs=4096, rate=rate, episode_seconds=seconds)
    scenes = _planned_as_begun([[walk_clip]], config, Store(tmp_path))
    assert [replace(scene, index=n, files=()) for n, scene in enumerate(scenes)] == plan_shards([walk_clip], config)
    files = [file for scene in scenes for file in scene._planned.items()]
    frames = {take.episode: take.frames * rate // 50 for scene in scenes for take in scene.takes}
    frame_size = sum(4 + 4 * (field.type == "double") for field in frame_schema(g1.sim.joints, {}, 2, rate))
    assert [number for number, _ in files] == list(range(len(files)))
    assert sorted(episode for _, episodes in files for episode in episodes) == sorted(frames)
    assert max(len(episodes) for _, episodes in files) <= 500
    assert max(sum(map(frames.get, episodes)) for _, episodes in files) * frame_size < 750e6


def test_a_job_that_was_begun_with_large_shards_keeps_them(walk_clip, tmp_path):
    config, store = RecordConfig(hours=10, num_envs=4096), Store(tmp_path)
    (scene,) = _planned_as_begun([[walk_clip]], config, store)
    store.write_json(MANIFEST, {"shards": len(scene._planned)})
    assert _planned_as_begun([[walk_clip]], config, store) == [scene]
    store.write_json(MANIFEST, {"shards": 1})
    assert [list(scene._planned) for scene in _planned_as_begun([[walk_clip]], config, store)] == [[0]]
