"""The network of `focus-plus` in models of version 1.

The same network reads the frames and their mirror image, and each time speaks for the foot that it sees on the left.
The estimator is therefore exactly symmetric, and cannot learn a sideways bias.
"""

from typing import Any

import numpy as np
import torch
from torch import nn

from focus_isaac.estimation._plus.v1.cues import Cues, FootCues
from focus_isaac.estimation._plus.v1.features import Motion
from focus_isaac.learning._plus.v1.mirror import FOOT_CUE_SIGNS, MOTION_ORDER, MOTION_SIGNS
from focus_isaac.learning.transformer import Normaliser

WIDTH = 96
_SHARED_CUES = Cues.width - 2 * FootCues.width


class PlusNetwork(nn.Module):
    order: torch.Tensor
    signs: torch.Tensor
    gather: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.normaliser = Normaliser(Motion.width)
        self.embed = nn.Sequential(nn.Linear(Motion.width, WIDTH), nn.ReLU())
        self.memory = nn.GRU(WIDTH, WIDTH)
        self.head = nn.Sequential(
            nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, FootCues.width + _SHARED_CUES)
        )
        for parameter in self.head[-1].parameters():
            nn.init.zeros_(parameter)  # training starts from plain FK
        self.register_buffer("order", torch.from_numpy(np.r_[: Motion.width, MOTION_ORDER]), persistent=False)
        self.register_buffer(
            "signs", torch.from_numpy(np.r_[np.ones(Motion.width, np.float32), MOTION_SIGNS]), persistent=False
        )
        # From both streams' outputs to the cues: the mirrored one's sideways cues change sign; shared ones average.
        foot, shared = torch.eye(FootCues.width), torch.eye(_SHARED_CUES) / 2
        mirrored = torch.from_numpy(FOOT_CUE_SIGNS).diag()
        streams = [
            torch.block_diag(torch.cat(pair, dim=1), shared) for pair in ((foot, 0 * foot), (0 * foot, mirrored))
        ]
        self.register_buffer("gather", torch.cat(streams), persistent=False)

    def _exported_memory(self, tokens: torch.Tensor, memory: Any) -> tuple[torch.Tensor, torch.Tensor]:
        """ONNX's own GRU, since torch would unroll its loop to the example's length. The gates' order differs."""
        weights = [p.view(3, WIDTH, -1)[[1, 0, 2]].flatten(0, 1)[None] for p in self.memory.parameters()]
        inputs = [tokens, *weights[:2], torch.cat(weights[2:], dim=1)[..., 0], None, memory]
        remembered, last = torch.onnx.ops.symbolic_multi_out(
            "GRU",
            inputs,
            {"hidden_size": WIDTH, "linear_before_reset": 1},
            dtypes=[tokens.dtype] * 2,
            shapes=[(tokens.shape[0], 1, 2, WIDTH), (1, 2, WIDTH)],
        )
        return remembered.squeeze(1), last

    def cues(self, features: torch.Tensor, memory: torch.Tensor | None = None) -> tuple[torch.Tensor, torch.Tensor]:
        """(frames, batch, inputs) to (frames, batch, cues), and the memory after the last frame."""
        frames, batch = features.shape[:2]
        streams = (features.index_select(2, self.order) * self.signs).reshape(frames, 2 * batch, Motion.width)
        # asinh keeps impacts and unfamiliar input from swamping the rest.
        tokens = self.embed(torch.asinh(self.normaliser(streams)))
        remembered, last = (self._exported_memory if torch.onnx.is_in_onnx_export() else self.memory)(tokens, memory)
        outputs = self.head(torch.cat([tokens, remembered], dim=-1)).tanh()
        return outputs.reshape(frames, batch, -1) @ self.gather, last

    def forward(self, features: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        cues, memory = self.cues(features[:, None], memory)
        return cues[:, 0], memory
