"""The paper's causal Transformer: a window of IMU and leg-joint frames in, a weight for each foot out."""

import torch
from torch import nn
from torch.nn import functional

from focus_isaac.estimation._paper.weights import WINDOW

WIDTH, HEADS, LAYERS, FEED_FORWARD = 128, 4, 4, 384


class Normaliser(nn.Module):
    mean: torch.Tensor
    std: torch.Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("std", torch.ones(size))

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return (values - self.mean) / self.std


def sinusoidal_encoding(length: int, width: int) -> torch.Tensor:
    angles = torch.arange(length)[:, None] / 10_000 ** (torch.arange(0, width, 2) / width)
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)


class EncoderLayer(nn.Module):
    """Vaswani's encoder layer with a causal mask. torch's own cannot work out the last token alone."""

    def __init__(self) -> None:
        super().__init__()
        self.query, self.key_value, self.merge = (
            nn.Linear(WIDTH, WIDTH),
            nn.Linear(WIDTH, 2 * WIDTH),
            nn.Linear(WIDTH, WIDTH),
        )
        self.feed_forward = nn.Sequential(nn.Linear(WIDTH, FEED_FORWARD), nn.ReLU(), nn.Linear(FEED_FORWARD, WIDTH))
        self.attention_norm, self.feed_forward_norm = nn.LayerNorm(WIDTH), nn.LayerNorm(WIDTH)

    def forward(self, tokens: torch.Tensor, mask: torch.Tensor, last_only: bool) -> torch.Tensor:
        def heads(values: torch.Tensor) -> torch.Tensor:
            return values.unflatten(-1, (HEADS, WIDTH // HEADS)).transpose(1, 2)

        keys, values = map(heads, self.key_value(tokens).split(WIDTH, dim=-1))
        if last_only:
            tokens, mask = tokens[:, -1:], mask[-1:]
        scores = heads(self.query(tokens)) @ keys.transpose(2, 3) * (WIDTH // HEADS) ** -0.5 + mask
        attended = (functional.softmax(scores, dim=-1) @ values).transpose(1, 2).flatten(2)
        tokens = self.attention_norm(tokens + self.merge(attended))
        return self.feed_forward_norm(tokens + self.feed_forward(tokens))


class FocusTransformer(nn.Module):
    encoding: torch.Tensor
    mask: torch.Tensor
    shift = 0.0  # by which the logits are lowered, once training has ended

    def __init__(self, inputs: int = 30) -> None:
        super().__init__()
        self.normaliser, self.embed = Normaliser(inputs), nn.Linear(inputs, WIDTH)
        self.layers = nn.ModuleList(EncoderLayer() for _ in range(LAYERS))
        self.head = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 2))
        self.register_buffer("encoding", sinusoidal_encoding(WINDOW, WIDTH), persistent=False)
        self.register_buffer("mask", torch.full((WINDOW, WINDOW), -1e9).triu(1), persistent=False)

    def logits(self, window: torch.Tensor, last_only: bool = False) -> torch.Tensor:
        """(batch, frames, inputs) to (batch, frames, 2). Each frame's depends on that frame and earlier ones only."""
        frames = window.shape[1]
        tokens = self.embed(self.normaliser(window)) + self.encoding[:frames]
        for layer in self.layers:
            tokens = layer(tokens, self.mask[:frames, :frames], last_only and layer is self.layers[-1])
        return self.head(tokens)

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        """The weights (batch, 2) of the window's last frame."""
        return (self.logits(window, last_only=True)[:, -1] - self.shift).sigmoid()
