"""Recurrences over the first axis, time, in log(frames) large operations instead of one small one a frame."""

from typing import Any

import torch
from torch import Tensor


def _solve(factor: Tensor, term: Tensor) -> Tensor:
    factor, term, span = factor.clone(), term.clone(), 1
    while span < len(term):
        term[span:] = torch.addcmul(term[span:], factor[span:], term[:-span])
        factor[span:] = factor[span:] * factor[:-span]
        span *= 2
    return term


def delayed(values: Tensor, first: float = 0.0) -> Tensor:
    return torch.cat([torch.full_like(values[:1], first), values[:-1]])


class _Linear(torch.autograd.Function):
    """Its gradient is the same recurrence, run backwards."""

    @staticmethod
    def forward(context: Any, factor: Tensor, term: Tensor) -> Tensor:
        solved = _solve(factor, term)
        context.save_for_backward(factor, solved)
        return solved

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        factor, solved = context.saved_tensors
        total = _solve(delayed(factor.flip(0)), gradient.flip(0)).flip(0)
        return total * delayed(solved), total


def linear_scan(factor: Tensor, term: Tensor) -> Tensor:
    """x[t] = factor[t] x[t - 1] + term[t], from zero."""
    solved: Tensor = _Linear.apply(factor, term)
    return solved


@torch.no_grad()
def _riccati(process: Tensor, noise: Tensor, start: float) -> Tensor:
    """Each step is a map p -> (a p + b) / (c p + 1), and two such maps make another."""
    c = (process + noise).reciprocal()
    a = noise * c
    b, span = a * process, 1
    while span < len(a):
        later, earlier = (a[span:], b[span:], c[span:]), (a[:-span], b[:-span], c[:-span])
        (a2, b2, c2), (a1, b1, c1) = later, earlier
        norm = (c2 * b1 + 1).reciprocal()
        a[span:], b[span:], c[span:] = (a2 * a1 + b2 * c1) * norm, (a2 * b1 + b2) * norm, (c2 * a1 + c1) * norm
        span *= 2
    return (a * start + b) / (c * start + 1)


def predicted_variance(process: Tensor, noise: Tensor, start: float) -> Tensor:
    """Of a scalar Kalman filter before each measurement. The gradient is that of the recurrence made linear."""
    before = delayed(_riccati(process, noise, start), start) + process.detach()
    kept = (noise / (before + noise)).detach()
    moved = process - process.detach()
    after = linear_scan(kept.square(), kept.square() * moved + (1 - kept).square() * (noise - noise.detach()))
    return before + moved + delayed(after)
