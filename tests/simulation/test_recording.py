"""Real recordings in Isaac Lab, on the CPU."""

import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from focus_isaac import FocusError, Odometry
from focus_isaac.cli.run import run
from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.config import WORLD_PRESETS
from focus_isaac.dataset.merge import merge
from focus_isaac.dataset.plan import split_of
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import receipt_file, shard_file
from focus_isaac.files import ASSETS, file_digest
from focus_isaac.motion.generate.recipes import MANIFESTS, RecipeBook
from focus_isaac.workers import Workers
from support import SAMPLES, InThisProcess

pytestmark = pytest.mark.xdist_group("recording")  # they share one recording
FOCUS = [sys.executable, "-m", "focus_isaac"]
OPTIONS = ["--motions=builtin:5", "--repeats=2", "--episode-seconds=3", "--hours=0.015", "--num-envs=4"]
WITH_ITS_OWN = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"']
TWO_NODES = """
import sys
from ray.cluster_utils import Cluster
cluster = Cluster()
for cpus in (0, 1):
    cluster.add_node(num_cpus=cpus, node_ip_address="127.0.0.1", include_dashboard=False, object_store_memory=2**27)
print(cluster.address, flush=True)
sys.stdin.read()
cluster.shutdown()
"""


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def being_written(folder, shard="*"):
    return list(folder.glob(f".partial-shard-{shard}"))


def writer_of(folder, processes):
    for process in processes:
        if any(".partial-shard" in file.path and str(folder) in file.path for file in process.open_files()):
            return process
    return None


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    subprocess.run([*FOCUS, "record", "-o", folder, *OPTIONS], check=True)
    return Dataset(folder)


def test_the_three_identities_hold(recorded):
    inspection = inspect_dataset(recorded)
    assert inspection.faults == []
    assert inspection.typical("acceleration") < 0.16
    assert inspection.typical("velocity") < 0.018
    assert inspection.typical("stance") < 0.016


def test_the_shipped_tracker_finishes_and_no_frame_spans_a_reset(recorded):
    assert [episode.outcome for episode in recorded.episodes()] == ["finished"] * 20
    for episode in recorded.episodes():
        data = recorded.read(episode, ["position", "clean_acc", "contact", "foot_force", "phase"])
        assert np.abs(np.diff(data["position"], axis=0)).max() < 0.1
        assert np.all(np.diff(data["phase"][:, 0]) > 0)
        assert data["clean_acc"][0].any()
        assert data["foot_force"].sum(axis=1).mean() == pytest.approx(33.3 * 9.81, rel=0.25)


def test_each_episode_draws_and_keeps_its_own_parameters(recorded):
    drawn = [recorded.parameters(episode) for episode in recorded.episodes()]
    for name in ("torso_com_offset", "link_mass_scale", "stiffness_scale", "joint_offset", "acc_bias"):
        assert len({tuple(parameters[name]) for parameters in drawn}) == len(drawn)
    assert len({parameters["friction"] for parameters in drawn}) > 8
    data = recorded.read(recorded.episodes()[0], ["acc", "clean_acc"])
    np.testing.assert_allclose((data["acc"] - data["clean_acc"]).mean(axis=0), drawn[0]["acc_bias"], atol=0.02)
    assert "| walking |" in Path(recorded.store.path("_README.md")).read_text()


def test_the_simulators_feet_are_those_that_version_1_derives(recorded):
    groups = ["foot_position", "contact_point", "slip_velocity", "ground_height", "ground_normal", "body_contact"]
    for episode in recorded.episodes()[::4]:
        stored, derived = recorded.read(episode, groups), recorded.read(replace(episode, version=1), groups)
        for group in groups:
            np.testing.assert_allclose(stored[group], derived[group], atol=1e-3, err_msg=group)


def test_it_merges_with_version_1(recorded, dataset, tmp_path):
    merged = merge([dataset.store, recorded.store], tmp_path / "both")
    frames = pd.read_parquet(tmp_path / "both")
    assert list(frames) == list(pd.read_parquet(recorded.store.root))
    assert (merged.version, frames["episode"].nunique(), frames.isna().any().any()) == (2, 26, False)
    assert inspect_dataset(merged).faults == []
    old = merged.episodes()[0]
    slip = dataset.read(dataset.episodes()[0], ["slip_velocity"])["slip_velocity"]
    np.testing.assert_array_equal(frames[frames["episode"] == old.id].filter(like="slip_velocity"), slip)
    with pytest.raises(FocusError, match="has no clean_acc_steps"):
        merged.read(old, ["clean_acc_steps"])


def test_a_recording_that_the_first_release_began_ends_as_one_dataset(focus, tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "map", InThisProcess.map)
    folder = shutil.copytree(SAMPLES / "v1-unfinished", tmp_path / "data")
    begun = pd.read_parquet(folder)
    options = "--world=hard --foot-shape=box --motions=builtin:5 --repeats=1 --episode-seconds=1 --hours=0.0008"
    command = "record", "-o", folder, "--num-envs=1", *options.split()
    assert "rate was 50, now 200" in focus(*command, "--rate=200", fails=True).err
    focus(*command)
    assert list(pd.read_parquet(folder / shard_file(1))) == list(begun)
    assert (Dataset(folder).version, len(pd.read_parquet(folder))) == (1, 150)
    assert "No faults" in focus("inspect", folder).out


def test_other_settings_are_refused_by_name(focus, recorded):
    assert "seed was 0, now 1" in focus("record", "-o", recorded.store, *OPTIONS, "--seed=1", fails=True).err


def test_a_job_begun_with_an_earlier_shipped_tracker_carries_on_with_it(focus, tmp_path):
    earlier = ASSETS / "policies" / "distilled" / "g1_tracker.onnx"
    command = ["record", "-o", tmp_path, *OPTIONS, "--shard=99/100"]  # a part with no shard to simulate
    focus(*command, "--policy", earlier)
    focus(*command)
    assert Dataset(tmp_path).manifest["recordings"][0]["policy"]["sha256"] == file_digest(earlier)
    assert "other settings" in focus(*command, "--policy", earlier.parents[1] / earlier.name, fails=True).err


def test_killed_jobs_and_two_workers_give_the_same_data(focus, recorded, tmp_path):
    command = [*FOCUS, "record", "-o", tmp_path, *OPTIONS]
    with subprocess.Popen(command) as job:
        wait_until(lambda: being_written(tmp_path, "00001*"))
        assert "another job is writing" in focus(*command[3:], fails=True).err
        job.send_signal(signal.SIGKILL)
    finished = (tmp_path / receipt_file(shard_file(0))).stat().st_mtime_ns
    with subprocess.Popen([*command, "--workers=2"], stderr=subprocess.PIPE, text=True) as job:
        wait_until(lambda: writer_of(tmp_path, psutil.Process(job.pid).children())).kill()
        assert "was lost" in job.communicate()[1]
    assert job.returncode == 0
    assert Dataset(tmp_path).fingerprint == recorded.fingerprint
    assert (tmp_path / receipt_file(shard_file(0))).stat().st_mtime_ns == finished
    assert not being_written(tmp_path)


@pytest.fixture(scope="module")
def unshared(tmp_path_factory):
    """A folder that is another, empty one on the cluster's nodes. None where namespaces are forbidden."""
    is_allowed = shutil.which("unshare") and not subprocess.run([*WITH_ITS_OWN, "/mnt", "true"]).returncode
    return tmp_path_factory.mktemp("unshared") if is_allowed else None


@pytest.fixture(scope="module")
def ray_cluster(unshared):
    """Two nodes on loopback: a head with no processor, and one that works."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        patch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # or Ray would leave loopback
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        import ray

        command = [sys.executable, "-c", TWO_NODES]
        if unshared:
            command = [*WITH_ITS_OWN, unshared, "env", f"FOCUS_CACHE={unshared}/cache", *command]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as cluster:
            address = next(line.strip() for line in cluster.stdout if line.startswith("127.0.0.1:"))
            ray.init(address, _node_ip_address="127.0.0.1")
            try:
                assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"] * 2
                yield address
            finally:
                ray.shutdown()
                cluster.communicate()


def test_a_node_that_shares_no_folder_says_so_and_uses_s3(focus, recorded, ray_cluster, unshared, s3, monkeypatch):
    if not unshared:
        pytest.skip("needs a mount namespace")
    monkeypatch.setenv("FOCUS_CACHE", str(unshared / "cache"))
    policy = shutil.copy(ASSETS / "policies/g1_tracker.onnx", unshared)
    options = *OPTIONS, f"--ray={ray_cluster}", "--shard=1/3", "--policy", policy
    assert "a disk that all the machines share" in focus("record", "-o", unshared / "data", *options, fails=True).err
    focus("record", "-o", s3.uri, *options)
    assert Dataset(s3.uri).store.digest(shard_file(1)) == recorded.receipt(1)["sha256"]


def test_ray_records_labels_and_evaluates_though_a_worker_is_killed(focus, recorded, ray_cluster, tmp_path):
    folder, ray = tmp_path / "data", f"--ray={ray_cluster}"
    with subprocess.Popen([*FOCUS, "record", "-o", folder, *OPTIONS, ray, "--shard=1/3"]) as job:
        wait_until(lambda: being_written(folder))
        wait_until(lambda: writer_of(folder, psutil.Process().children(recursive=True))).kill()
    assert job.returncode == 0
    assert Dataset(folder).shards == [1]
    assert Dataset(folder).receipt(1)["sha256"] == recorded.receipt(1)["sha256"]
    assert "labelled 900 frames" in focus("label", folder, ray).out
    focus("eval", folder, "--split=all", "--method=focus-plus", "-o", tmp_path / "report", ray)
    assert json.loads((tmp_path / "report/metrics.json").read_text())["methods"]["focus-plus"]["sequences"] == 6


def test_the_pipeline_runs_and_a_rerun_skips_what_is_finished(focus, tmp_path):
    (tmp_path / "small.yaml").write_text("{repeats: 1, episode_seconds: 3, episodes_per_robot: 1}")
    out = tmp_path / "run"
    command = "run", "-o", out, "--motions=builtin:20", "--hours=0.05", "--steps=3", "--config", tmp_path / "small.yaml"
    focus(*command, "--workers=1")
    summary = json.loads((out / "metrics.json").read_text())
    files = {"focus": "model.onnx", "focus-plus": "focus-plus.onnx"}
    assert {method: model["file"] for method, model in summary["models"].items()} == files
    assert all(Odometry.load("g1", model=out / file).method == method for method, file in files.items())
    assert 0 < summary["methods"]["focus-plus"]["ate"] < 0.2
    assert 0 < summary["methods"]["threshold"]["ate"] < 0.2
    assert "threshold-torque" in summary["methods"]
    written = {
        path: path.stat().st_mtime_ns
        for path in (*out.glob("*.onnx"), out / "report.html", *out.glob("dataset/*.parquet"))
    }
    focus(*command)
    assert written == {path: path.stat().st_mtime_ns for path in written}


@pytest.fixture
def planned_run(monkeypatch, tmp_path):
    """What `focus run` asks of the pipeline: its recording, and the methods that it trains."""

    def stop(out, profile, recording, training, *rest):
        raise InterruptedError(recording, [training.method, *(config.method for config in rest[-1])])

    def plan(**flags):
        with pytest.raises(InterruptedError) as asked:
            run(tmp_path, **flags)
        return asked.value.args

    monkeypatch.setattr("focus_tasks.pipeline.run_pipeline", stop)
    return plan


def test_the_default_run_trains_both_methods_and_tests_on_twenty_motions(planned_run):
    recording, methods = planned_run()
    assert methods == ["focus", "focus-plus"]
    book, count = RecipeBook.read(MANIFESTS / "builtin.yaml"), round(recording.hours * 180 / recording.repeats)
    assert sum(split_of(f"{book.choose(index)}-0-{index}") == "test" for index in range(count)) >= 20
    assert planned_run(method="focus-plus")[1] == ["focus-plus"]
    assert planned_run(start_from="g1")[1] == ["focus"]


def test_a_run_that_an_earlier_release_began_keeps_its_repeats(planned_run, dataset_copy):
    manifest = json.loads((dataset_copy / "_focus/manifest.json").read_text())
    manifest["recordings"][0]["config"]["repeats"] = 4
    (dataset_copy / "_focus/manifest.json").write_text(json.dumps(manifest))
    assert planned_run()[0].repeats == 4


@pytest.mark.on_request  # it starts seven simulators
def test_the_benchmark_reports_every_run(focus, monkeypatch):
    for world in ("hard", "field"):  # each shape of foot costs a scene
        monkeypatch.setitem(WORLD_PRESETS[world], "foot_shapes", ("spheres",))
    out = focus("bench", "--no-runtime", "--seconds=1", "--workers=1", "--json").out
    found = json.loads(out.splitlines()[-1])["recording"]
    assert all(found[f"{kind}_rate"] > 0 for kind in ("ours", "task", "stripped", "stock", "parallel", "hard", "field"))
    assert f"{found['ours_rate'] / found['task_rate']:.2f}" in out
    assert 100 < found["megabytes_per_hour"] < 1000
