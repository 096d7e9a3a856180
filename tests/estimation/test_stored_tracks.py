"""Every method still gives the tracks that it gave. `stored_tracks.json` was written by release 0.1.0,
apart from the methods that came later.

After changing a method or its shipped weights on purpose: `PYTHONPATH=tests python THIS_FILE METHOD...`.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from focus_isaac import Health, Odometry
from focus_isaac.dataset.reader import Dataset
from focus_isaac.estimation.methods import METHODS
from focus_isaac.estimation.model_file import shipped_model
from focus_isaac.logs.log import Log
from focus_isaac.robot.profile import load_robot
from support import SAMPLES

STORED = Path(__file__).with_name("stored_tracks.json")
SIGNALS = "acc", "gyro", "quat", "joint_pos", "joint_vel", "joint_effort", "joint_target"
# Eight-bit arithmetic differs between processors. `nn-binary` then cuts its weights, so it is held elsewhere.
TOLERANCES = {name: 1e-4 if method.model else 1e-7 for name, method in METHODS.items() if name != "nn-binary"}
TOLERANCES |= {"legolas": 5e-3, "legolas-imu": 5e-3}


def plain(walk):
    return walk, {"flat_floor": True}


def fast(walk):
    """At 150 Hz, with jitter."""
    t = walk.t[40] + (np.arange(200) + 0.2 * np.sin(np.arange(200))) / 150
    log = replace(walk, t=t, **{name: make_interp_spline(walk.t, getattr(walk, name), 1)(t) for name in SIGNALS})
    return log, {"flat_floor": True}


def bare(walk):
    """No attitude or joint speeds. Two seconds at rest with biased sensors, then the walk, with a fault and a gap."""
    rest, tremor = walk[np.zeros(100, int)], np.sin(np.arange(300)).reshape(-1, 3)
    rest = replace(rest, acc=0.05 * tremor + [0.3, -0.2, 9.85], gyro=0.002 * tremor + [0.004, -0.003, 0.005])
    log = Log.join([rest, walk])
    log = replace(log, t=np.arange(len(log)) / 50, quat=None, joint_vel=None)[np.r_[:170, 180 : len(log)]]
    log.acc[130] = np.nan
    return log, {"flat_floor": False, "frame": "base"}


TRIALS = plain, fast, bare


def figures(method, trial, walk):
    """The mean and the last value of each output."""
    needed, (log, options) = METHODS[method].model, trial(walk)
    model = SAMPLES / "v1/model.onnx" if needed == "focus-plus" else needed and shipped_model("g1", needed, False)
    track = Odometry.load(load_robot(SAMPLES / "v1/robot.yaml"), method, model, **options).run(log, covariance=True)
    after_gap = np.maximum.accumulate(track.health & Health.GAP > 0)
    track.covariance[:, [0, 1], [0, 1]] -= after_gap[:, None] * 0.22**2  # for the way lost in it, which 0.1.0 left out
    spread = np.sqrt(track.covariance.diagonal(0, 1, 2))
    shared = track.covariance.diagonal(3, 1, 2) / (spread[:, :3] * spread[:, 3:] + 1e-9)
    outputs = np.hstack([track.position, track.velocity, track.quat, track.weights, spread, shared])
    return np.concatenate([outputs.mean(axis=0), outputs[-1]])


@pytest.mark.parametrize("trial", TRIALS)
@pytest.mark.parametrize("method", TOLERANCES)
def test_the_track_is_the_stored_one(method, trial, recorded_walk):
    stored = json.loads(STORED.read_text())[f"{method}, {trial.__name__}"]
    np.testing.assert_allclose(figures(method, trial, recorded_walk[0]), stored, rtol=0, atol=TOLERANCES[method])


if __name__ == "__main__":
    dataset = Dataset(SAMPLES / "v1/dataset")
    walk, _ = dataset.log(next(episode for episode in dataset.episodes() if episode.category == "walking"))
    rows = json.loads(STORED.read_text())
    for name in sys.argv[1:]:
        rows |= {f"{name}, {trial.__name__}": figures(name, trial, walk).round(9).tolist() for trial in TRIALS}
    STORED.write_text("{\n" + ",\n".join(f'"{key}": {row}' for key, row in rows.items()) + "\n}\n")
