import onnx
import pytest
import torch
from torch import nn

from focus_isaac.errors import FocusError, PolicyError
from focus_tasks.policies.network import load_network
from focus_tasks.recording.worker import PackedPolicy
from small_policies import DESCRIPTION, INPUTS, Buffered, Recurrent, as_onnx, as_torchscript


class Forgetful(Recurrent):
    def forward(self, obs):
        return self.from_rest(obs[None])[0]


class OverAWindow(nn.Module):
    def __init__(self):
        super().__init__()
        self.memory = nn.GRU(1, 2, batch_first=True)

    def forward(self, obs):
        return self.memory(obs[..., None])[0][:, -1]


class Counting(nn.Linear):
    """Its state is in no buffer."""

    def __init__(self):
        super().__init__(INPUTS, 2)
        self.steps = 0

    def forward(self, obs):
        self.steps += 1
        return obs @ self.weight.T + self.steps


@pytest.mark.parametrize(
    "names",
    [
        None,
        (("obs", "h_in", "c_in"), ("actions", "h_out", "c_out")),
        (("obs", "h0", "c0"), ("mean", "hn", "cn")),
        (("input_0", "input_1", "input_2"), ("output_0", "output_1", "output_2")),
    ],
)
def test_each_robot_has_a_recurrent_state_of_its_own(g1, tmp_path, names):
    path = as_onnx(Recurrent(), tmp_path / "a.onnx", *names) if names else as_torchscript(Buffered(), tmp_path / "a.pt")
    network, observations = load_network(g1, path, DESCRIPTION), torch.randn(6, 4, INPUTS)
    state, played = network.recurrent.start(4), []
    for step, obs in enumerate(observations):
        network.recurrent.restart(state, torch.tensor([False, step == 3, False, False]))
        actions, state = network.recurrent(obs, state)
        played.append(actions)
    expected = Recurrent().from_rest(observations)
    expected[3:, 1] = Recurrent().from_rest(observations[3:])[:, 1]
    torch.testing.assert_close(torch.stack(played), expected)
    with pytest.raises(PolicyError, match="is recurrent"):
        network.run(observations[0])


def test_a_state_that_cannot_be_carried_over_is_refused(g1, tmp_path):
    unpaired = as_onnx(Recurrent(), tmp_path / "unpaired.onnx", ("obs", "a", "b"), ("actions", "c", "d"))
    for path, advice in (
        (unpaired, "name each state's input and output alike"),
        (as_onnx(Forgetful(), tmp_path / "constant.onnx"), "exported as a constant"),
        (as_torchscript(Counting(), tmp_path / "hidden.pt"), "with its state in buffers"),
    ):
        with pytest.raises(PolicyError, match=advice):
            load_network(g1, path, DESCRIPTION)


@pytest.mark.parametrize("export", [as_onnx, as_torchscript])
@pytest.mark.parametrize("module", [nn.Linear(INPUTS, 2), OverAWindow()], ids=["linear", "window"])
def test_a_network_without_state_answers_any_batch(g1, tmp_path, export, module):
    network, obs = load_network(g1, export(module, tmp_path / "policy"), DESCRIPTION), torch.randn(7, INPUTS)
    torch.testing.assert_close(network.run(obs), module(obs))


def test_external_weights_travel_with_their_policy(g1, tmp_path, monkeypatch):
    monkeypatch.setenv("FOCUS_CACHE", str(tmp_path / "cache"))
    path, weights, packed = tmp_path / "policy.onnx", tmp_path / "policy.onnx.data", {}
    for module in (nn.Linear(INPUTS, 2), nn.Linear(INPUTS, 2)):
        model = onnx.load(as_onnx(module, path))
        onnx.save(model, path, save_as_external_data=True, location=weights.name, size_threshold=0)
        packed[module] = PackedPolicy.of(load_network(g1, path, DESCRIPTION))
        weights.unlink()
    for module, policy in packed.items():
        torch.testing.assert_close(policy.unpack(g1).run(obs := torch.randn(3, INPUTS)), module(obs))
    with pytest.raises(PolicyError, match=r"policy\.onnx\.data, which is missing"):
        load_network(g1, path, DESCRIPTION)


@pytest.mark.parametrize(
    ("export", "shape", "description", "message"),
    [
        (as_torchscript, (INPUTS, 2), None, "pass its maker's config"),
        (as_onnx, (INPUTS, 2), None, "pass its maker's config"),
        (as_torchscript, (6, 2), DESCRIPTION, "does not run on 5 inputs"),
        (as_onnx, (INPUTS, 3), DESCRIPTION, "gives 3 actions, and its description has 2 joints"),
    ],
)
def test_a_policy_needs_a_description_that_fits_it(g1, tmp_path, export, shape, description, message):
    with pytest.raises(PolicyError, match=message):
        load_network(g1, export(nn.Linear(*shape), tmp_path / "policy"), description)


@pytest.mark.parametrize("export", [as_onnx, as_torchscript])
@pytest.mark.parametrize("share", [0.0, 0.5])
def test_a_file_that_is_cut_short_is_refused(g1, tmp_path, export, share):
    path = export(nn.Linear(INPUTS, 2), tmp_path / ("a.onnx" if export is as_onnx else "a.pt"))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FocusError, match=path.name):
        load_network(g1, path, DESCRIPTION)
