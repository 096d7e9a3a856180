"""What the trainers share: device, precision, optimiser, schedule and checkpoints."""

import math
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import torch

from focus_isaac.errors import ConfigError, ModelError
from focus_isaac.files import atomic_path
from focus_isaac.progress import notice
from focus_isaac.settings import check_version, differences

CHECKPOINT_VERSION = 1
_NVIDIA_DRIVER = Path("/proc/driver/nvidia/version")
_MUON_SIZES = range(48, 513)  # of the shorter side; beyond, making it orthogonal costs more than the step


def _driver_version() -> str | None:
    found = re.search(r"\d+\.[\d.]+", _NVIDIA_DRIVER.read_text()) if _NVIDIA_DRIVER.exists() else None
    return found[0] if found else None


def _driver_fault() -> str | None:
    """Why torch cannot use the NVIDIA driver that this machine has."""
    if not _NVIDIA_DRIVER.exists() or torch.cuda.is_available() or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return None
    if not torch.version.cuda:
        return "this machine has an NVIDIA driver, but torch was built without CUDA; install a CUDA build of torch"
    return (
        f"torch's CUDA {torch.version.cuda} cannot use the NVIDIA driver {_driver_version() or ''}; "
        "update the driver, or install the build of torch for the CUDA version that nvidia-smi shows"
    )


@cache
def _explain_the_cpu() -> str:
    if (fault := _driver_fault()) and "FOCUS_WORKER" not in os.environ:
        notice(f"Using the CPU: {fault}.")
    return "cpu"


def choose_device(device: str | None = None) -> str:
    """Unless a card is named, torchrun's ranks and local workers share them out. Ray shows a worker only its own."""
    if device is None:
        device = "cuda" if torch.cuda.is_available() else _explain_the_cpu()
    kind, _, number = device.partition(":")
    if device != "cpu" and not (kind == "cuda" and (number or "0").isdigit()):
        raise ConfigError(f"unknown device '{device}': give cpu, cuda or cuda:N")
    if kind == "cuda" and not (torch.cuda.is_available() and int(number or 0) < torch.cuda.device_count()):
        raise ConfigError(f"there is no device '{device}' here: {_driver_fault() or 'use cpu'}")
    if device != "cuda":
        return device
    worker = int(os.environ.get("LOCAL_RANK") or os.environ.get("FOCUS_WORKER") or 0)
    return f"cuda:{worker % torch.cuda.device_count()}"


def _cards_of(device: str | None) -> int:
    """How many GPUs that choice spreads over."""
    if choose_device(device) == "cpu":
        return 0
    return torch.cuda.device_count() if device in (None, "cuda") else 1


def _has_fast_bfloat16(device: str) -> bool:
    if os.environ.get("FOCUS_FLOAT32"):
        return False
    if device != "cpu":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


def mixed_precision(device: str) -> torch.autocast:
    """bfloat16 where the hardware has it; emulating it is far slower than float32."""
    return torch.autocast(torch.device(device).type, torch.bfloat16, enabled=_has_fast_bfloat16(device))


def cosine_schedule(progress: float, warm_up: float = 0.03) -> float:
    return min((progress + 1e-3) / warm_up, 1.0) * (0.01 + 0.99 * (1 + math.cos(math.pi * min(progress, 1.0))) / 2)


class Muon(torch.optim.Optimizer):
    """Nesterov momentum, made orthogonal. torch's own always computes in bfloat16: 15 to 35 times slower with AVX2."""

    def __init__(self, matrices: list[torch.nn.Parameter], rate: float, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": rate, "weight_decay": weight_decay})
        self._dtype = torch.bfloat16 if _has_fast_bfloat16(str(matrices[0].device)) else torch.float32

    def _orthogonal(self, matrix: torch.Tensor) -> torch.Tensor:
        """Five steps of Jordan's Newton-Schulz iteration, which brings every singular value near 1."""
        if matrix.shape[0] > matrix.shape[1]:
            return self._orthogonal(matrix.T).T
        x = (matrix / (matrix.norm() + 1e-7)).to(self._dtype)
        for _ in range(5):
            gram = x @ x.T
            x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
        return x

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
            direction = self._orthogonal(matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95).flatten(1))
            size = 0.2 * math.sqrt(max(direction.shape))  # gives the step the RMS of AdamW's
            matrix.mul_(1 - group["lr"] * group["weight_decay"]).add_(
                direction.reshape(matrix.shape), alpha=-group["lr"] * size
            )


class Optimiser:
    """Muon for the large matrices and AdamW for the rest, with gradient clipping.

    Muon needs a fraction of AdamW's steps on these networks, which is what makes training on a CPU practical.
    """

    def __init__(self, parameters: Iterable[torch.nn.Parameter], rate: float, weight_decay: float = 0.01) -> None:
        self._parameters, self._rate = [p for p in parameters if p.requires_grad], rate
        matrices = [p for p in self._parameters if min(p.flatten(1).shape if p.ndim > 1 else [0]) in _MUON_SIZES]
        others = [p for p in self._parameters if all(p is not matrix for matrix in matrices)]
        self._parts: list[torch.optim.Optimizer] = [torch.optim.AdamW(others, rate, weight_decay=0.0, fused=True)]
        if matrices:
            self._parts.append(Muon(matrices, rate, weight_decay))

    def step(self, loss: torch.Tensor, rate_scale: float) -> None:
        loss.backward()
        norm = torch.nn.utils.clip_grad_norm_(self._parameters, 1.0)
        for part in self._parts:
            part.param_groups[0]["lr"] = self._rate * rate_scale
            if torch.isfinite(norm):
                part.step()
            part.zero_grad()

    def state_dict(self) -> list[dict[str, Any]]:
        return [part.state_dict() for part in self._parts]

    def load_state_dict(self, states: list[dict[str, Any]]) -> None:
        for part, state in zip(self._parts, states, strict=True):
            part.load_state_dict(state)


def save_checkpoint(path: Path, config: dict[str, Any], **content: Any) -> None:
    with atomic_path(path) as partial:
        torch.save({"format": "focus-checkpoint", "version": CHECKPOINT_VERSION, "config": config, **content}, partial)


def read_checkpoint(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise ModelError(f"{path}: no such file")
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except Exception:  # torch raises many kinds for a damaged or unsafe file
        raise ModelError(f"{path} is not a readable checkpoint") from None
    if not isinstance(checkpoint, dict):
        raise ModelError(f"{path} is not a checkpoint of focus-isaac or rsl_rl")
    check_version(checkpoint.get("version", 1), CHECKPOINT_VERSION, path, ModelError)
    return checkpoint


def resume_checkpoint(path: Path, config: dict[str, Any]) -> dict[str, Any] | None:
    """The checkpoint at `path` if there is one. It must come from the same config."""
    if not path.exists():
        return None
    checkpoint = read_checkpoint(path)
    stored = checkpoint.get("config", {})
    if difference := next(differences(stored, {key: config.get(key) for key in stored or config}), None):
        raise ConfigError(f"{path.parent} holds a run with other settings ({difference}): choose another folder")
    return checkpoint
