import json
import re
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pytest
from pyarrow import fs

from focus_isaac import FocusError
from focus_isaac.benchmark._labelling import bench_labelling, label_plainly
from focus_isaac.dataset.card import write_card
from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.labels import label
from focus_isaac.dataset.lock import sole_writer
from focus_isaac.dataset.merge import merge
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import CARD, MANIFEST, Store, receipt_file, shard_file
from focus_isaac.dataset.writer import write_shard
from focus_isaac.logs.open import open_log
from focus_isaac.logs.tracks import read_track


def edit_json(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def unlabel(folder):
    shutil.rmtree(folder / "_labels")
    for receipt in folder.glob("_focus/receipts/labels-*"):
        receipt.unlink()


def keep_shard(source, target, shard):
    shutil.copytree(source, target)
    (target / receipt_file(shard_file(1 - shard))).unlink()
    return target


def test_plain_pandas_and_pyarrow_open_it(dataset, dataset_copy):
    (dataset_copy / ".partial-shard-00009.parquet-1").write_bytes(b"PAR1 half")
    assert (
        len(pd.read_parquet(dataset_copy))
        == len(pd.read_parquet(dataset_copy / "_labels"))
        == sum(e.frames for e in dataset.episodes())
    )
    schema = pyarrow.dataset.dataset(dataset_copy).schema
    header = json.loads(schema.metadata[b"focus"])
    assert (header["version"], header["joint_names"]) == (1, list(dataset.joint_names))
    assert schema.field("acc_x").metadata == {b"unit": b"m/s^2", b"frame": b"body"}


def test_a_sound_dataset_passes(focus, dataset_copy, tmp_path):
    assert "No faults" in focus("inspect", dataset_copy, "--plot", tmp_path / "contact.png").out
    assert (tmp_path / "contact.png").exists()


def test_a_truncated_shard_is_named(focus, dataset_copy):
    shard = dataset_copy / shard_file(1)
    shard.write_bytes(shard.read_bytes()[:-5000])
    assert (
        "shard-00001.parquet is missing, cut or changed; it holds episodes"
        in focus("inspect", dataset_copy, fails=True).err
    )


def test_a_wrong_lever_arm_is_named(focus, dataset, dataset_copy):
    """The centre of mass's velocity, stored as the IMU's."""
    store = Store(dataset_copy)
    for shard in dataset.shards:
        with write_shard(store, shard_file(shard), dataset.parquet(shard).schema_arrow) as writer:
            writer.receipt = dataset.receipt(shard)
            for episode in (episode for episode in dataset.episodes() if episode.shard == shard):
                table, data = dataset.table(episode), dataset.read(episode, ["velocity", "clean_gyro"])
                wrong = data["velocity"] + np.cross(data["clean_gyro"], [0.0, 0.0, 0.076]).astype("f4")
                for axis, values in zip("xyz", wrong.T, strict=True):
                    field = table.schema.field(f"velocity_{axis}")
                    table = table.set_column(table.column_names.index(field.name), field, pa.array(values))
                writer.write_table(table)
    error = focus("inspect", dataset_copy, fails=True).err
    assert "episode " in error
    assert "accelerometer disagrees with the change of velocity" in error


def test_a_leaked_clip_is_named(focus, dataset, dataset_copy):
    held_out = dataset.episodes("test")[0]
    leak = next(episode for episode in dataset.episodes("train"))
    receipt = dataset_copy / receipt_file(shard_file(leak.shard))
    edit_json(receipt, lambda content: content["episodes"][leak.row_group].update(identity=held_out.identity))
    assert f"motion '{held_out.identity}' leaks between splits" in focus("inspect", dataset_copy, fails=True).err


def test_a_newer_format_is_named(focus, dataset_copy):
    edit_json(dataset_copy / MANIFEST, lambda content: content.update(version=99))
    assert "format version 99" in focus("inspect", dataset_copy, fails=True).err


def test_labelling_carries_on_and_training_asks_for_it(focus, dataset, dataset_copy, tmp_path):
    unlabel(dataset_copy)
    assert "run `focus label`" in focus("train", dataset_copy, "-o", tmp_path / "run", fails=True).err
    assert label(dataset_copy) == sum(episode.frames for episode in dataset.episodes())
    assert label(dataset_copy) == 0


@pytest.mark.parametrize("batch", [150, 12_000])
def test_labels_are_those_of_pinocchio_and_of_the_first_release(dataset, dataset_copy, tmp_path, batch, monkeypatch):
    monkeypatch.setattr("focus_isaac.dataset.labels._BATCH", batch)
    assert min(bench_labelling(Store(dataset_copy), turns=1).values()) > 0
    label_plainly(dataset, Store(tmp_path / "plain"))
    ours = pd.read_parquet(dataset_copy / "_labels")
    for other in (tmp_path / "plain/_labels", dataset.store.path("_labels")):
        pd.testing.assert_frame_equal(ours, pd.read_parquet(other), rtol=0, atol=5e-6)
    for episode in dataset.episodes():
        assert set(Dataset(dataset_copy).table(episode, labels=True)["episode"].to_pylist()) == {episode.id}


def test_it_may_be_on_any_pyarrow_filesystem(dataset_copy):
    unlabel(dataset_copy)
    store = Store("dataset", fs.SubTreeFileSystem(str(dataset_copy.parent), fs.LocalFileSystem()))
    assert not store.is_local
    assert label(store) > 0
    assert inspect_dataset(Dataset(store)).faults == inspect_dataset(Dataset(dataset_copy.as_uri())).faults == []


@pytest.mark.parametrize("local", [True, False])
def test_a_second_writer_is_refused_but_parts_may_share(local, tmp_path):
    store = Store(tmp_path) if local else Store("data", fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem()))
    with sole_writer(store, "0-of-2"), sole_writer(store, "1-of-2"):
        for part in (None, "0-of-2"):
            with pytest.raises(FocusError, match="another job is writing"), sole_writer(store, part):
                pass
    with sole_writer(store), pytest.raises(FocusError, match="another job is writing"), sole_writer(store, "labels"):
        pass


def test_a_full_disk_leaves_no_shard_behind(dataset, tmp_path):
    store = Store(tmp_path)
    with (
        pytest.raises(OSError, match="No space"),
        write_shard(store, shard_file(0), dataset.parquet(0).schema_arrow) as writer,
    ):
        writer.write_table(dataset.table(dataset.episodes()[0]))
        raise OSError(28, "No space left on device")
    assert store.list() == []


def test_merging_keeps_every_episode_and_its_split(dataset, dataset_copy, tmp_path):
    halves = [keep_shard(dataset_copy, tmp_path / f"half{shard}", shard) for shard in (1, 0)]
    merged = merge(halves, tmp_path / "merged")
    assert sorted((e.motion, e.split) for e in merged.episodes()) == sorted(
        (e.motion, e.split) for e in dataset.episodes()
    )
    assert inspect_dataset(merged).faults == []
    assert pd.read_parquet(tmp_path / "merged/_labels")["episode"].nunique() == len(dataset.episodes())
    with pytest.raises(FocusError, match="repeats data"):
        merge([dataset_copy, halves[0]], tmp_path / "again")


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_an_episode_exports_as_a_log_with_its_track(suffix, focus, g1, dataset, dataset_copy, tmp_path):
    episode = dataset.episodes()[0]
    focus("export", dataset_copy, "--episode", episode.id, "-o", tmp_path / f"log.{suffix}")
    log, truth = dataset.log(episode)
    np.testing.assert_allclose(open_log(tmp_path / f"log.{suffix}", g1).read().joint_pos, log.joint_pos, atol=1e-6)
    np.testing.assert_allclose(read_track(tmp_path / "log.tum").position, truth.position, atol=1e-6)


def test_episodes_read_together_are_those_read_alone(dataset):
    episodes, groups = dataset.episodes()[::-1] * 2, ["t", "joint_pos", "contact", "fk_velocity"]
    episodes += episodes[:1] * 9
    alone = [dataset.read(episode, groups) for episode in episodes]
    np.testing.assert_equal(list(dataset.read_each(episodes, groups)), alone)


def mark_episodes(folder, shard, **changes):
    receipt = folder / receipt_file(shard_file(shard))
    edit_json(receipt, lambda content: [entry.update(changes) for entry in content["episodes"]])


def test_a_controller_that_keeps_falling_is_a_fault_unless_it_is_meant_to(focus, dataset_copy):
    mark_episodes(dataset_copy, 1, outcome="fell", controller="clumsy")
    assert "fell in 3 of the 3 episodes that 'clumsy' drove" in focus("inspect", dataset_copy, fails=True).err
    mark_episodes(dataset_copy, 1, event="fall")
    assert re.search(r"\nfall +0.00 +3 +100.0%", focus("inspect", dataset_copy).out)


@pytest.mark.parametrize("event", ["none", "fall"])
def test_nothing_but_falls_never_passes(event, focus, dataset_copy, tmp_path):
    for shard in (0, 1):
        mark_episodes(dataset_copy, shard, outcome="fell", event=event)
    out = focus("inspect", dataset_copy, "--plot", tmp_path / "contact.png", fails=True).out
    assert "FAULT: no identity could be checked" in out
    assert "stance identity: NOT CHECKED" in out
    assert ("fell in 6 of the 6" in out) == (event == "none")


def test_the_card_gives_the_variety(dataset_copy):
    mark_episodes(dataset_copy, 1, ground="steps", figures={"flight_frames": 13, "height_change": 0.2})
    dataset = Dataset(dataset_copy)
    write_card(dataset)
    card, walks = (dataset_copy / CARD).read_text(), [e for e in dataset.episodes() if e.category == "walking"]
    flat = pd.read_parquet(dataset_copy / shard_file(0))
    assert f"| flat | 0.00 | 3 | 0.0% | {np.mean(~flat.contact_left & ~flat.contact_right):.1%} |" in card
    assert "| steps | 0.00 | 3 | 0.0% | 10.0% |" in card
    assert f"0.2 m or more: {np.mean([walk.shard for walk in walks]):.1%} of {len(walks)}." in card


def test_flight_in_runs_and_jumps_is_counted_apart(dataset_copy):
    mark_episodes(dataset_copy, 0, category="walking", figures={"flight_frames": 0, "height_change": 0.0})
    mark_episodes(dataset_copy, 1, category="jumping", figures={"flight_frames": 13, "height_change": 0.0})
    write_card(Dataset(dataset_copy))
    assert "5.0% of frames, and 10.0% of running and jumping frames" in (dataset_copy / CARD).read_text()


def test_version_1_derives_the_feet_and_refuses_what_it_cannot(dataset):
    episode = next(episode for episode in dataset.episodes() if episode.category == "walking")
    data = dataset.read(episode, ["contact", "contact_point", "slip_velocity", "ground_normal", "suspended"])
    height, slip = data["contact_point"][:, 2::3], np.linalg.norm(data["slip_velocity"].reshape(-1, 2, 3), axis=2)
    assert np.median(np.abs(height[data["contact"]])) < 0.001 < 0.02 < height.max()
    assert 0 == slip[~data["contact"]].max() < np.median(slip[data["contact"]]) < 0.02
    assert (data["ground_normal"] == [0, 0, 1] * 2).all()
    assert (episode.controller, episode.ground, episode.event, episode.rate) == ("g1_tracker", "flat", "none", 50)
    with pytest.raises(FocusError, match="format version 1 kept only the mean"):
        dataset.read(episode, ["clean_acc_steps"])


def test_a_merge_of_version_1_finds_each_shards_controller_by_its_header(dataset_copy):
    def add_recordings(manifest):
        own = manifest["recordings"][0]
        others = [own | {"policy": {"file": file, "sha256": file}} for file in ("walker.onnx", "g1_tracker.onnx")]
        manifest["recordings"] = [*others, own]

    edit_json(dataset_copy / MANIFEST, add_recordings)
    assert {episode.controller for episode in Dataset(dataset_copy).episodes()} == {"g1_tracker-2"}
