import numpy as np
import pytest
import torch

from focus_isaac import Health, Odometry
from focus_isaac.dataset.reader import Dataset
from focus_isaac.estimation._paper.filter import FocusFilter
from focus_isaac.estimation.model_file import Model, shipped_model
from focus_isaac.learning._shift import choose_shift, logits_along
from focus_isaac.learning.export import exported_weights
from focus_isaac.learning.trainer import TrainConfig, train
from focus_isaac.learning.transformer import FocusTransformer


def network_of(path):
    network, weights = FocusTransformer().requires_grad_(False), exported_weights(path)
    network.load_state_dict({name: weights[name] for name in network.state_dict()})
    return network


@pytest.fixture
def shipped():
    return network_of(shipped_model("g1", "focus", quantised=False))


@pytest.mark.parametrize("frames", [1, 50, 51, 130])
def test_each_frame_gets_the_logits_of_a_window_that_ends_there(shipped, frames):
    inputs = torch.randn(frames, 30)
    first = max((frames - 1) // 25 - 1, 0) * 25
    logits = logits_along(shipped, inputs.numpy())
    assert len(logits) == frames
    np.testing.assert_allclose(logits[-1], shipped.logits(inputs[None, first:])[0, -1], atol=1e-3)


def test_a_network_that_is_too_sure_is_shifted_further(shipped, dataset):
    shipped.head[-1].bias -= 2.0
    before = choose_shift(shipped, dataset, FocusFilter)
    shipped.head[-1].bias += 2.0
    assert choose_shift(shipped, dataset, FocusFilter) == pytest.approx(before + 2.0, abs=0.5)


def test_with_no_validation_split_nothing_is_shifted(shipped, dataset, monkeypatch):
    monkeypatch.setattr(Dataset, "episodes", lambda self, split: [])
    assert choose_shift(shipped, dataset, FocusFilter) == 0


def test_both_files_hold_the_shift_and_the_quantised_one_reads_the_newest_frames(dataset, g1, tmp_path):
    path = train(dataset, tmp_path, TrainConfig(steps=1, batch_size=1, learning_rate=1e-9), start_from="g1")
    whole, quick, network = Model(path, g1), Model(path.with_suffix(".int8.onnx"), g1), network_of(path)
    shift = whole.info.calibration["logit_shift"]
    assert shift == quick.info.calibration["logit_shift"] > 0
    log, _ = dataset.log(dataset.episodes("validation")[0])
    inputs = torch.tensor(np.hstack([log.acc, log.gyro, log.joint_pos, log.joint_vel]), dtype=torch.float32)
    windows = inputs.unfold(0, 50, 1).transpose(1, 2).contiguous()
    for model, frames, tolerance in ((whole, 50, 1e-5), (quick, 30, 0.01)):
        network.encoding = network.encoding[-frames:]
        expected = (network.logits(windows[:, -frames:])[:, -1] - shift).sigmoid().numpy()
        assert np.abs(model.session.run(None, {"window": windows.numpy()})[0] - expected).mean() < tolerance
    blanked = torch.cat([0 * windows[:, :20], windows[:, 20:]], dim=1)
    cut, uncut = (quick.session.run(None, {"window": part.numpy()})[0] for part in (blanked, windows))
    assert np.array_equal(cut, uncut)
    assert not (Odometry.load(g1, model=path).run(log).health & Health.UNSUPPORTED).any()
