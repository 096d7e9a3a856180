import json
import subprocess
import sys

import pytest

from support import ROOT, SAMPLES, plain_table

DATASET = SAMPLES / "v1/dataset"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("odom nowhere.csv", "nowhere.csv: no such file"),
        ("odom LOG --robot r2d2", "unknown robot 'r2d2'"),
        ("odom LOG --method magic", "unknown method 'magic'"),
        ("odom LOG --model LOG", "not a usable ONNX model"),
        ("odom LOG --frame head", "unknown frame 'head'"),
        ("odom LOG -o track.doc", "must end in"),
        ("odom LOG --urdf LOG", "is not a URDF"),
        ("odom LOG --speed 3", "No such option"),
        ("odom", "Missing argument"),
        ("fly", "No such command"),
        ("label nowhere", "not a dataset"),
        ("train DATASET -o run --steps 0", "steps"),
        ("train DATASET -o run --method threshold", "nothing to train"),
        ("train DATASET -o run --device tpu", "unknown device 'tpu'"),
        ("train DATASET -o run --start-from nobody", "neither a model file nor a robot"),
        ("eval nowhere", "no such folder"),
        ("eval DATASET --split tests", "unknown split 'tests'"),
        ("eval DATASET --category flying", "no category 'flying'"),
        ("export DATASET --episode 999 -o log.csv", "no episode 999"),
        ("record -o data --hours -1", "hours"),
        ("record -o data --shard 3", "I/N"),
        ("record -o data --physics bullet", "physics"),
        ("record -o data --motions nowhere", "nowhere: no such file"),
        ("record -o data --policy nowhere.onnx", "nowhere.onnx: no such file"),
        ("record -o .", "choose an empty or new folder"),
        ("run --preset huge", "unknown preset 'huge'"),
        ("run --hours 0", "hours"),
        ("run --robot icub", "simulation"),
        ("motions list builtin:x", "builtin:COUNT"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(arguments, cause, focus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.txt").write_text("keep")
    words = [{"LOG": SAMPLES / "v1/log.parquet", "DATASET": DATASET}.get(word, word) for word in arguments.split()]
    (line,) = [line for line in focus(*words, fails=True).err.splitlines() if not line.startswith("[1/4]")]
    assert cause in line


def test_odometry_needs_neither_torch_nor_the_simulator(recorded_walk, tmp_path):
    plain_table(recorded_walk[0]).to_csv(tmp_path / "log.csv")
    code = (
        "import sys; from importlib.machinery import PathFinder\n"
        "find, hidden = PathFinder.find_spec, ('torch', 'isaaclab', 'onnx', 'rosbags', 'ray', 'gtsam')\n"
        "PathFinder.find_spec = lambda name, *rest: None if name in hidden else find(name, *rest)\n"
        "from focus_isaac.cli.main import invoke\n"
        "sys.exit(10 * invoke(['odom', 'log.csv', '-o', 'out.tum']) + invoke(['record', '-o', 'data']))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, (tmp_path / "out.tum").exists()) == (1, True)
    assert done.stderr.endswith("install focus-isaac[sim]\n")


def test_the_launcher_works_from_any_folder(tmp_path):
    done = subprocess.run(
        [ROOT / "scripts/focus", "doctor", "--no-simulate"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "'focus-plus' runs for g1" in done.stdout


def test_bench_gives_each_contender_beside_its_yardstick(focus):
    steps = json.loads(focus("bench", "--no-recording", "--steps", 100, "--json").out.splitlines()[-1])["step"]
    plain = steps["plain export, inference alone"]["median_us"]
    assert steps["focus"]["ratio"] == pytest.approx(steps["focus"]["median_us"] / plain)
    assert steps["gtsam's filter"]["ratio"] == 1
