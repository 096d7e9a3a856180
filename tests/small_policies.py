"""Small untrained policies, exported in the ways that other projects export theirs."""

import warnings

import torch
from torch import nn

from focus_tasks.policies.description import PolicyDescription

KNEES = ("left_knee_joint", "right_knee_joint")
INPUTS, HIDDEN = 5, 4
DESCRIPTION = PolicyDescription.parse(
    {
        "observations": [{"terms": ["base_gravity", {"term": "joint_pos", "joints": KNEES}]}],
        "action": {"joints": KNEES, "offset": "default", "scale": 0.1},
        "follows": "velocity",
    }
)


class Recurrent(nn.Module):
    """Takes and gives its state, as rsl_rl's ONNX exports do."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.memory, self.head = nn.LSTM(INPUTS, HIDDEN), nn.Linear(HIDDEN, len(KNEES))

    def forward(self, obs, hidden, cell):
        output, (hidden, cell) = self.memory(obs.unsqueeze(0), (hidden, cell))
        return self.head(output.squeeze(0)), hidden, cell

    def from_rest(self, observations):
        """The actions for (steps, robots, inputs)."""
        return self.head(self.memory(observations)[0]).detach()


class Buffered(nn.Module):
    """Keeps one robot's state in buffers, as legged_gym's TorchScript exports do."""

    def __init__(self):
        super().__init__()
        self.network = Recurrent()
        self.register_buffer("hidden", torch.zeros(1, 1, HIDDEN))
        self.register_buffer("cell", torch.zeros(1, 1, HIDDEN))

    def forward(self, obs):
        actions, hidden, cell = self.network(obs, self.hidden, self.cell)
        self.hidden[:] = hidden
        self.cell[:] = cell
        return actions


def as_torchscript(module, path):
    torch.jit.script(module).save(path)
    return path


def as_onnx(module, path, inputs=("obs",), outputs=("actions",)):
    example = (torch.zeros(1, INPUTS), *(torch.zeros(1, 1, HIDDEN) for _ in inputs[1:]))
    with warnings.catch_warnings(action="ignore"):  # about an LSTM's batch size
        torch.onnx.export(module, example, path, input_names=inputs, output_names=outputs, dynamo=False)
    return path
