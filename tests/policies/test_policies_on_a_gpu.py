"""A policy as a GPU would run it: by torch alone. Its numbers are checked on the CPU, and its placing on `meta`."""

import onnx
import pytest
import torch
from torch import nn

from focus_tasks.policies._formats import onnx_torch
from focus_tasks.policies._formats.onnx_policy import OnnxPolicy
from focus_tasks.policies.network import load_network, policy_path
from small_policies import DESCRIPTION, HIDDEN, INPUTS, Buffered, Recurrent, as_onnx, as_torchscript
from support import SHARED


class Gated(nn.Module):
    def __init__(self):
        super().__init__()
        self.memory, self.head = nn.GRU(INPUTS, HIDDEN), nn.Linear(HIDDEN, 2)

    def forward(self, obs, hidden):
        output, hidden = self.memory(obs.unsqueeze(0), hidden)
        return self.head(output.squeeze(0)), hidden


class AsOneChannel(nn.Module):
    def forward(self, obs):
        return obs[:, None]


def layers():
    history = AsOneChannel(), nn.Conv1d(1, 2, 3, stride=2, padding=1), nn.Flatten()
    activations = nn.GELU(), nn.LeakyReLU(0.2), nn.SELU(), nn.Softplus(), nn.SiLU(), nn.Softmax(-1), nn.ReLU()
    return nn.Sequential(*history, nn.LayerNorm(6), *activations, nn.Linear(6, 2, bias=False), nn.Hardtanh(), nn.Tanh())


EXPORTS = {
    "layers": lambda path: as_onnx(layers(), path),
    "lstm": lambda path: as_onnx(Recurrent(), path, ("obs", "h_in", "c_in"), ("actions", "h_out", "c_out")),
    "gru": lambda path: as_onnx(Gated(), path, ("obs", "h_in"), ("actions", "h_out")),
    "torchscript": lambda path: as_torchscript(Buffered(), path),
}


def check_moves(graph):
    moved, played = graph.on("cpu"), []
    assert moved is not graph
    for each in (graph, moved):
        state = each.start(5)
        for step, obs in enumerate(torch.randn(4, 5, graph.inputs, generator=torch.Generator().manual_seed(1))):
            each.restart(state, torch.arange(5) == step)
            actions, state = each(obs, state)
        played.append(actions)
    torch.testing.assert_close(*played, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("kind", EXPORTS)
def test_torch_gives_the_same_actions(g1, tmp_path, kind):
    check_moves(load_network(g1, EXPORTS[kind](tmp_path / "policy"), DESCRIPTION)._graph)


@pytest.mark.parametrize("path", [None, *sorted(SHARED.glob("policies/**/*.onnx"))], ids=lambda p: p and p.stem)
def test_the_shipped_and_the_public_policies_move(g1, path):
    graph = OnnxPolicy(policy_path(g1, path)).graph()
    check_moves(graph)
    assert graph._step_on("meta")(torch.zeros(7, graph.inputs, device="meta"), [])[0].is_meta


def test_what_torch_does_not_know_or_gets_wrong_stays_on_the_cpu_and_says_so(g1, tmp_path, capsys, monkeypatch):
    path = as_onnx(nn.Sequential(nn.Linear(INPUTS, 2), nn.Softsign(), nn.Tanh()), tmp_path / "policy.onnx")
    unknown = {node.op_type for node in onnx.load(path).graph.node} - set(onnx_torch._OPERATORS)
    graph = load_network(g1, path, DESCRIPTION)._graph
    assert graph.on("cpu") is graph
    assert f"CPU, which may slow the GPU down: it uses the operator {min(unknown)}" in capsys.readouterr().err
    monkeypatch.setitem(onnx_torch._OPERATORS, min(unknown), torch.cos)
    assert graph.on("cpu") is graph
    assert "its actions differ" in capsys.readouterr().err
