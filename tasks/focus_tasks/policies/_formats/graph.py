"""A network that was exported for one robot, run for many, each with a state of its own."""

from collections.abc import Callable, Sequence
from copy import copy
from pathlib import Path
from typing import Self

import torch

from focus_isaac.errors import PolicyError
from focus_isaac.progress import notice

State = list[torch.Tensor]
Step = Callable[[torch.Tensor, State], tuple[torch.Tensor, State]]  # to the actions and the next state

_TRIAL_ROBOTS, _TRIAL_STEPS = 3, 2
_AGREEMENT = 5e-3  # of the largest action; a GPU's convolutions keep only three digits


def batch_axis(shape: Sequence[int]) -> int:
    """Of one robot's state: 1 for an RNN's (layers, 1, hidden), and 0 for (1, hidden) or (1, steps, inputs)."""
    return max((axis for axis, size in enumerate(shape[:-1]) if size == 1), default=0)


class Graph:
    """States are stacked along a new first axis, one for each robot. A feed-forward network has none.

    `step` runs on the host, and `step_on` makes its like for a device.
    """

    def __init__(self, path: Path, step: Step, step_on: Callable[[str], Step], initial: State, inputs: int) -> None:
        self._path, self._step, self._step_on, self._initial, self.inputs = path, step, step_on, initial, inputs
        self._device: str | None = None
        self._axes = [1 + batch_axis(state.shape) for state in initial]
        trial = torch.randn(_TRIAL_STEPS, _TRIAL_ROBOTS, inputs, generator=torch.Generator().manual_seed(0))
        try:
            expected = self._play(self._one_by_one, trial)
        except Exception as failure:  # neither runtime's exceptions share a base class
            cause = str(failure).strip().splitlines()[-1][-160:]
            raise PolicyError(f"{path} does not run on {inputs} inputs ({cause}): check its description") from None
        if not torch.allclose(self._play(self._one_by_one, trial), expected, equal_nan=True):
            raise PolicyError(
                f"{path} gives other actions for the same inputs: export it without noise, and with its state in "
                "buffers (TorchScript) or as inputs and outputs (ONNX)"
            )
        self.outputs = expected.shape[-1]
        try:
            self._batches = torch.allclose(self._play(self._together, trial), expected, rtol=1e-3, atol=1e-3)
        except Exception:  # a batch of one is built into the graph
            self._batches = False
        self._trial, self._expected = trial, expected

    def on(self, device: str) -> Self:
        """The same network on that device. If it does not give the same actions there, it stays on the host."""
        moved = copy(self)
        moved._device, moved._batches, moved._initial = device, True, [state.to(device) for state in self._initial]
        try:
            moved._step = self._step_on(device)
            error = (moved._play(moved._together, self._trial.to(device)).cpu() - self._expected).abs().max()
            if error <= _AGREEMENT * self._expected.abs().max():
                return moved
            cause = f"its actions differ by {error:.2g} there"
        except Exception as failure:  # anything that the translation does not know
            cause = (str(failure).strip().splitlines() or [repr(failure)])[-1][-160:]
        notice(f"{self._path.name} runs on the CPU, which may slow the GPU down: {cause}.")
        return self

    @property
    def is_recurrent(self) -> bool:
        return bool(self._initial)

    def start(self, robots: int) -> State:
        return [state.expand(robots, *state.shape).clone() for state in self._initial]

    def restart(self, state: State, robots: torch.Tensor) -> None:
        for values, initial in zip(state, self._initial, strict=True):
            fresh = (robots if self._device else robots.cpu()).view(-1, *[1] * initial.ndim)
            values.copy_(torch.where(fresh, initial, values))

    @torch.no_grad()
    def __call__(self, obs: torch.Tensor, state: State) -> tuple[torch.Tensor, State]:
        advance = self._together if self._batches else self._one_by_one
        actions, state = advance(obs if self._device else obs.cpu(), state)
        return actions.to(obs.device), state

    @torch.no_grad()
    def _play(self, advance: Step, observations: torch.Tensor) -> torch.Tensor:
        state, played = self.start(observations.shape[1]), []
        for obs in observations:
            actions, state = advance(obs, state)
            played.append(actions)
        return torch.stack(played)

    def _one_by_one(self, obs: torch.Tensor, state: State) -> tuple[torch.Tensor, State]:
        results = [self._step(row[None], [values[robot] for values in state]) for robot, row in enumerate(obs)]
        actions, states = zip(*results, strict=True)
        return torch.stack(actions).reshape(len(obs), -1), [torch.stack(own) for own in zip(*states, strict=True)]

    def _together(self, obs: torch.Tensor, state: State) -> tuple[torch.Tensor, State]:
        batched = [values.transpose(0, axis).squeeze(0) for values, axis in zip(state, self._axes, strict=True)]
        actions, batched = self._step(obs, batched)
        state = [values[None].transpose(0, axis) for values, axis in zip(batched, self._axes, strict=True)]
        return actions.reshape(len(obs), -1), state
