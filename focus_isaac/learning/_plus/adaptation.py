"""Adapts a trained `focus-plus` to one robot's logs, holding it near its start."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnx
import torch
from torch import Tensor

from focus_isaac._records import floats
from focus_isaac.conventions import Array
from focus_isaac.estimation._plus.cues import Cues
from focus_isaac.estimation._plus.features import Features
from focus_isaac.estimation.model_file import METADATA_KEY, Model
from focus_isaac.learning._plus.filter import run_filter, to_world
from focus_isaac.learning._plus.losses import SETTLING
from focus_isaac.learning._plus.measurement import measure
from focus_isaac.learning._plus.network import PlusNetwork
from focus_isaac.learning.start import load_weights

_WINDOW, _BATCH, _STEPS, _LEARNING_RATE = 150, 24, 150, 3e-4  # frames, windows
_HORIZONS, _SHORT_HORIZON = (50, 100), 10  # frames, for a reference and for the IMU
_FINE, _FINE_SPEED = 0.03, 0.1  # m and m/s, beyond which errors count less
_HOLD_WEIGHTS, _HOLD_CUES = 0.05, 3.0  # on the squared distance from the start


class Stretch(NamedTuple):
    features: Array  # for each frame
    true: Array  # (frames, 2) level positions in the estimator's world; NaN where they are not known


def _robust(errors: Tensor, fine: float) -> Tensor:
    known = errors.isfinite().all(dim=-1)
    return (errors[known].square().sum(dim=-1) / fine**2).log1p().sum() / known.sum().clamp(min=1)


def _reference_loss(features: Any, cues: Any, true: Tensor) -> Tensor:
    steps = run_filter(features, cues, torch.zeros(true.shape[1])).steps[..., :2]
    off = (steps.cumsum(dim=0) - true)[SETTLING:]
    return torch.stack([_robust(off[span:] - off[:-span], _FINE) for span in _HORIZONS]).mean()


def _agreement_loss(features: Any, cues: Any, true: Tensor) -> Tensor:
    """The FOCUS paper's proposal: the legs' velocity should change as the accelerometer says."""
    off = to_world(features.heading, measure(features.motion, cues)[2]) - features.change.cumsum(dim=0)
    return _robust((off[_SHORT_HORIZON:] - off[:-_SHORT_HORIZON])[SETTLING:], _FINE_SPEED)


def _windows(stretches: Sequence[Stretch], by_reference: bool) -> tuple[Tensor, Tensor]:
    """All rows, and the first row of each window that has no restart in it."""
    rows = np.concatenate([np.hstack([floats(each.features), each.true]) for each in stretches])
    features = np.concatenate([each.features for each in stretches])
    unfit = np.cumsum((features["dt"] == 0) | ((features["motion"]["has_acc"] == 0) & (not by_reference)))
    return torch.tensor(rows, dtype=torch.float32), torch.tensor(
        np.flatnonzero(unfit[_WINDOW:] == unfit[:-_WINDOW]) + 1
    )


def _save(network: PlusNetwork, start: Model, path: Path, loss: str) -> None:
    model, weights = onnx.load(start.path), dict(network.named_parameters())
    for held in model.graph.initializer:
        if held.name in weights:
            held.CopyFrom(onnx.numpy_helper.from_array(weights[held.name].detach().numpy(), held.name))
    info = start.info.model_copy(update={"training": start.info.training | {"fine_tuned_on": loss}})
    onnx.helper.set_model_props(model, {METADATA_KEY: info.model_dump_json()})
    onnx.save(model, path)


def adapt(start: Model, stretches: Sequence[Stretch], path: Path, by_reference: bool) -> float | None:
    """Writes the model, and returns its loss as a share of the start's. None if there is nothing to learn from."""
    rows, firsts = _windows(stretches, by_reference) if stretches else (torch.empty(0), torch.empty(0))
    if not len(firsts):
        return None
    network, generator = PlusNetwork(), torch.Generator().manual_seed(0)
    load_weights(network, start.path)
    original, loss_of = deepcopy(network).requires_grad_(False), _reference_loss if by_reference else _agreement_loss
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS)

    def draw(count: int) -> tuple[Any, Tensor]:
        batch = rows[firsts[torch.randint(len(firsts), (count,), generator=generator)] + torch.arange(_WINDOW)[:, None]]
        return Features.named(batch[..., :-2]), batch[..., -2:]

    for _ in range(_STEPS):
        features, true = draw(_BATCH)
        cues, first_cues = (each.cues(floats(features.motion)) for each in (network, original))
        pairs = zip(network.parameters(), original.parameters(), strict=True)
        held = _HOLD_WEIGHTS * sum((now - then).square().sum() for now, then in pairs)
        held = held + _HOLD_CUES * (cues - first_cues).square().sum(dim=-1).mean()
        optimiser.zero_grad()
        (loss_of(features, Cues.named(cues), true) + held).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    _save(network, start, path, "a reference track" if by_reference else "the agreement of FK and IMU")
    with torch.no_grad():
        features, true = draw(4 * _BATCH)
        after, before = (
            loss_of(features, Cues.named(n.cues(floats(features.motion))), true) for n in (network, original)
        )
    return float(after / before.clamp(min=1e-9))
