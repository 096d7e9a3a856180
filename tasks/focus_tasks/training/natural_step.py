"""An optimiser for fine-tuning with a CPU's few samples: natural-gradient steps on the actor's last layer.

Adam takes full-sized steps even on pure noise, and the features of a trained actor share a large mean, so that those
steps add up to a random offset of every joint. A step in proportion to the gradient, in whitened features, averages
the noise out instead.
"""

from typing import Any

import torch

_FEATURE_DAMPING = 4.0  # directions of the features with less variance than this are hardly used


class NaturalStep(torch.optim.Adam):
    """Adam for the critic. `size` is the share of the natural gradient that one call adds to the layer."""

    def __init__(
        self, replaced: torch.optim.Optimizer, layer: torch.nn.Linear, action_noise: float, rate: float
    ) -> None:
        # The same parameters as rsl_rl's own optimiser, so that `isaaclab play` opens the checkpoints.
        super().__init__(replaced.param_groups[0]["params"], rate)
        self._layer, self._variance, self.size = layer, action_noise**2, 0.0
        layer.register_forward_pre_hook(self._keep_features)

    def _keep_features(self, layer: torch.nn.Module, inputs: tuple[torch.Tensor]) -> None:
        self._features = inputs[0].detach()

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        self._step_layer()
        super().step()

    def _step_layer(self) -> None:
        weight, bias = self._layer.weight, self._layer.bias
        if weight.grad is None or bias.grad is None:
            return
        features = torch.nn.functional.pad(self._features, (0, 1), value=1.0)
        fisher = features.T @ features / len(features)
        fisher.diagonal().add_(_FEATURE_DAMPING)
        direction = torch.linalg.solve(fisher, torch.cat([weight.grad.T, bias.grad[None]])) * self._variance
        weight.sub_(self.size * direction[:-1].T)
        bias.sub_(self.size * direction[-1])
        self._layer.zero_grad()
