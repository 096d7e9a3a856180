"""The network of `focus-plus`.

The same network reads the frames and their mirror image, and each time speaks for the foot that it sees on the left.
The estimator is therefore exactly symmetric, and cannot learn a sideways bias.
"""

from operator import attrgetter

import numpy as np
import torch
from torch import Tensor, nn

from focus_isaac.estimation._plus.cues import Cues, FootCues
from focus_isaac.estimation._plus.features import Motion
from focus_isaac.estimation.algebra import Z
from focus_isaac.learning._plus.mirror import FOOT_CUE_SIGNS, MOTION_ORDER, MOTION_SIGNS
from focus_isaac.learning.optimisation import mixed_precision
from focus_isaac.learning.transformer import Normaliser

WIDTH, MEMORY = 96, 64

_SHARED_CUES = Cues.width - 2 * FootCues.width
# Where asinh bends, for each feature. They are not fitted, so that a network reads any robot as it was trained to.
_KNEES = {
    "up": 0.1, "acc": 1.0, "gyro": 0.3, "velocity": 0.3, "walk": 0.02, "has_acc": 1.0, "averaged": 0.7,
    "sole_length": 0.2, "sole_width": 0.1,
    "feet.position": 0.1, "feet.step_velocity": 0.3, "feet.step_spin": 0.4, "feet.forward": 0.1, "feet.normal": 0.05,
    "feet.pitch": 0.05, "feet.roll": 0.05, "feet.height": 0.008, "feet.velocity": 0.3, "feet.surprise": 0.05,
    "feet.jolt": 0.05, "feet.tip": 0.03, "feet.level": 0.008, "feet.logit": 3.0, "feet.noise": 0.06,
    "trends.age": 1.0, "trends.aliasing": 0.1, "trends.wander": 0.4, "trends.scatter": 0.06, "trends.lead": 0.008,
    "trends.rise": 0.01, "trends.climb": 0.01, "trends.pace": 0.4,
    "trends.vertical_wander": 0.4, "trends.jolt": 0.4,
}  # fmt: skip


def _normaliser() -> Normaliser:
    normaliser, at = Normaliser(Motion.width), Motion.columns()
    for name, knee in _KNEES.items():
        normaliser.std[attrgetter(name)(at).flatten()] = knee
    normaliser.mean[np.r_[at.up[Z], at.feet.normal[:, Z], at.feet.forward[:, 0], at.has_acc]] = 1.0
    normaliser.mean[at.feet.position[:, Z]] = -0.7
    return normaliser


class PlusNetwork(nn.Module):
    order: Tensor
    signs: Tensor
    gather: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.normaliser = _normaliser()
        self.embed = nn.Sequential(nn.Linear(Motion.width, WIDTH), nn.ReLU())
        self.memory = nn.LSTM(WIDTH, MEMORY)  # unlike a GRU, it is one fused operation on a CPU as on a GPU
        self.head = nn.Sequential(nn.Linear(WIDTH + MEMORY, WIDTH), nn.ReLU())
        self.out = nn.Linear(WIDTH, FootCues.width + _SHARED_CUES)
        for parameter in self.out.parameters():
            nn.init.zeros_(parameter)  # training starts from the pilot
        self.register_buffer("order", torch.from_numpy(np.r_[: Motion.width, MOTION_ORDER]), persistent=False)
        signs = np.r_[np.ones(Motion.width, np.float32), MOTION_SIGNS]
        self.register_buffer("signs", torch.from_numpy(signs), persistent=False)
        # From both streams' outputs to the cues: the mirrored one's sideways cues change sign; shared ones average.
        foot, shared = torch.eye(FootCues.width), torch.eye(_SHARED_CUES) / 2
        pairs = (foot, 0 * foot), (0 * foot, torch.from_numpy(FOOT_CUE_SIGNS).diag())
        gather = torch.cat([torch.block_diag(torch.cat(pair, dim=1), shared) for pair in pairs])
        self.register_buffer("gather", gather, persistent=False)

    def _streams(self, features: Tensor) -> Tensor:
        """asinh keeps impacts and unfamiliar input from swamping the rest. Written out, it is far faster."""
        scaled = self.normaliser(features)
        if torch.onnx.is_in_onnx_export():
            bent = scaled.asinh()
        else:
            bent = (scaled.abs() + (scaled * scaled + 1).sqrt()).log().copysign(scaled)
        return (bent.index_select(-1, self.order) * self.signs).reshape(features.shape[0], -1, Motion.width)

    def _gathered(self, hidden: Tensor) -> Tensor:
        return self.out(hidden).tanh().reshape(hidden.shape[0], -1, self.gather.shape[0]) @ self.gather

    def cues(self, features: Tensor) -> Tensor:
        """(frames, batch, inputs) to (frames, batch, cues), from an empty memory."""
        streams = self._streams(features)
        with mixed_precision(str(features.device)):
            tokens = self.embed(streams)
            hidden = self.head(torch.cat([tokens, self.memory(tokens)[0]], dim=-1))
        return self._gathered(hidden.float())

    def _exported_memory(self, tokens: Tensor, state: tuple[Tensor, ...]) -> tuple[Tensor, tuple[Tensor, ...]]:
        """ONNX's own LSTM, since torch would unroll its loop to the example's length. The gates' order differs."""
        weights = [p.view(4, MEMORY, -1)[[0, 3, 1, 2]].flatten(0, 1)[None] for p in self.memory.parameters()]
        remembered, *last = torch.onnx.ops.symbolic_multi_out(
            "LSTM",
            [tokens, *weights[:2], torch.cat(weights[2:], dim=1)[..., 0], None, *state],
            {"hidden_size": MEMORY},
            dtypes=[tokens.dtype] * 3,
            shapes=[(tokens.shape[0], 1, 2, MEMORY), (1, 2, MEMORY), (1, 2, MEMORY)],
        )
        return remembered.squeeze(1), tuple(last)

    def forward(self, features: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """Of one robot. `memory` is (output and cell, streams, MEMORY)."""
        tokens = self.embed(self._streams(features))
        remember = self._exported_memory if torch.onnx.is_in_onnx_export() else self.memory
        remembered, last = remember(tokens, (memory[:1], memory[1:]))
        return self._gathered(self.head(torch.cat([tokens, remembered], dim=-1)))[:, 0], torch.cat(last)
