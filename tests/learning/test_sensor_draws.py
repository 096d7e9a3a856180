"""Training on sensor errors that are drawn anew."""

import numpy as np
import pytest
import torch

from focus_isaac import FocusError
from focus_isaac.dataset.config import WORLD_PRESETS
from focus_isaac.dataset.sensors import SensorModel
from focus_isaac.estimation.model_file import Model
from focus_isaac.learning.optimisation import read_checkpoint
from focus_isaac.learning.windows import WindowDataset

BIASED = SensorModel.perfect().model_copy(update={"gyro_bias": 0.1})


def test_each_draw_and_seed_has_its_own_errors_and_labels(dataset, tmp_path):
    groups, frames = ["gyro", "clean_gyro", "fk_velocity", "fk_position"], dataset.episodes()[0].frames

    def whole_episodes(sensors, cache="cache", **options):
        windows = WindowDataset(dataset, "all", frames, groups, tmp_path / cache, sensors=sensors, **options)
        return windows.batch(np.arange(len(windows)))

    drawn, exact = whole_episodes(BIASED, draws=2), whole_episodes(SensorModel.perfect(), draws=2)
    bias = drawn["gyro"] - drawn["clean_gyro"]
    assert bias.std(dim=1).max() < 1e-6
    assert len(bias[:, 0, 0].round(decimals=5).unique()) == 2 * len(dataset.episodes())
    # The paper's Eq. 2: a bias b changes a foot's FK velocity by b x p.
    expected = torch.linalg.cross(bias, drawn["fk_position"][..., :3]).norm(dim=-1)
    torch.testing.assert_close((drawn["fk_velocity"] - exact["fk_velocity"])[..., :3].norm(dim=-1), expected)
    assert torch.equal(whole_episodes(BIASED, "elsewhere", draws=2)["gyro"], drawn["gyro"])
    assert not torch.equal(whole_episodes(BIASED, draws=2, seed=1)["gyro"], drawn["gyro"])


def test_draws_and_rates_that_cannot_be_had_are_refused(dataset, tmp_path):
    field = SensorModel.parse(WORLD_PRESETS["field"]["sensors"])
    for options, cause in (
        ({"draws": 2}, "need `sensors`"),
        ({"rate": 200}, "50 Hz"),
        ({"sensors": field}, "averaged"),
    ):
        with pytest.raises(FocusError, match=cause):
            WindowDataset(dataset, cache=tmp_path, **options)


def test_the_command_trains_on_layered_sensors_and_keeps_them(focus, dataset, tmp_path):
    (tmp_path / "mine.yaml").write_text("faults: {accelerometer: [averaged], chance: [1, 1]}")
    command = "train", dataset.store, "-o", tmp_path / "run", "--method=focus-plus", "--steps=1", "--batch-size=2"
    sensors = "--sensors=field", "--sensors", tmp_path / "mine.yaml", "--draws=2"
    assert "neither a file nor one of" in focus(*command, "--sensors=feld", fails=True).err
    focus(*command, *sensors)
    focus(*command, *sensors)
    faults = Model(tmp_path / "run/model.onnx", dataset.robot).info.training["sensors"]["faults"]
    assert (faults["joint_lag"], faults["chance"]) == (0.025, [1, 1])
    assert "other settings (sensors" in focus(*command, fails=True).err

    earlier = read_checkpoint(tmp_path / "run/checkpoint.pt")
    del earlier["config"]["sensors"], earlier["config"]["draws"]
    torch.save(earlier, tmp_path / "run/checkpoint.pt")
    focus(*command)
    assert "a run on the recorded sensor errors" in focus(*command, *sensors, fails=True).err
