"""The paper's training objective (Eqs. 8 to 12)."""

import torch
from torch.nn import functional

CONTACT_WEIGHT = 0.3
_EPSILON = 1e-6


def fk_weighted_loss(weights: torch.Tensor, fk_velocity: torch.Tensor, velocity: torch.Tensor) -> torch.Tensor:
    """|v_hat - v|^2 (1 + 5 |v|_1), where v_hat is the weighted mean of `fk_velocity` (..., feet, 3)."""
    estimate = (weights[..., None] * fk_velocity).sum(dim=-2) / (weights.sum(dim=-1, keepdim=True) + _EPSILON)
    return ((estimate - velocity).square().sum(dim=-1) * (1 + 5 * velocity.abs().sum(dim=-1))).mean()


def contact_loss(logits: torch.Tensor, contact: torch.Tensor) -> torch.Tensor:
    """Binary cross-entropy, summed over the two feet."""
    return functional.binary_cross_entropy_with_logits(logits, contact, reduction="none").sum(dim=-1).mean()
