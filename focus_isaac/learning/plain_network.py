"""The paper's network as anyone would write and export it: the yardstick for the runtime's speed."""

from pathlib import Path

import torch
from torch import nn

from focus_isaac.estimation._paper.weights import WINDOW
from focus_isaac.learning.export import export_onnx
from focus_isaac.learning.transformer import FEED_FORWARD, HEADS, LAYERS, WIDTH, sinusoidal_encoding


class PlainNetwork(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        layer = nn.TransformerEncoderLayer(WIDTH, HEADS, FEED_FORWARD, dropout=0.0, batch_first=True)
        self.embed, self.encoder = nn.Linear(inputs, WIDTH), nn.TransformerEncoder(layer, LAYERS)
        self.head = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 2), nn.Sigmoid())
        self.encoding = nn.Buffer(sinusoidal_encoding(WINDOW, WIDTH))
        self.mask = nn.Buffer(nn.Transformer.generate_square_subsequent_mask(WINDOW))

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        return self.head(self.encoder(self.embed(window) + self.encoding, self.mask, is_causal=True)[:, -1])


def export_plain(inputs: int, path: Path) -> None:
    export_onnx(PlainNetwork(inputs), {"window": torch.randn(1, WINDOW, inputs)}, ["weights"], {}, {}, path)
