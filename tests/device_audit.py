"""Finds, on the CPU, what would go wrong or wait on a GPU.

The CPU plays the card. A tensor is the host's if it was made with no device, came from NumPy or `.cpu()`, or was worked
out from such tensors alone. Only our own lines are judged: Isaac Lab's say "cpu" where they mean the host.
"""

import sys
from collections import Counter
from unittest.mock import patch

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from support import ROOT

_OURS = (str(ROOT / "tasks"), str(ROOT / "focus_isaac"), str(ROOT / "tests"))
_READS = {"item", "tolist", "cpu", "__bool__", "__int__", "__float__", "__index__", "__format__"}
_DATA_DEPENDENT = {"nonzero", "unique", "masked_select", "equal", "allclose"}
_INDEXING = {"__getitem__", "__setitem__"}


def _on_host(tensor):
    return getattr(tensor, "_on_host", False)


def _hosts(tensor):
    tensor._on_host = True
    return tensor


class DeviceAudit(TorchFunctionMode):
    """`faults` and `waits` count, by line, what a GPU would refuse and what would make the host wait for it."""

    def __init__(self):
        super().__init__()
        self.faults, self.waits = Counter(), Counter()
        self._from_numpy = patch("torch.from_numpy", lambda array, real=torch.from_numpy: _hosts(real(array)))

    def __enter__(self):
        self._from_numpy.start()
        return super().__enter__()

    def __exit__(self, *failure):
        self._from_numpy.stop()
        return super().__exit__(*failure)

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, frame = kwargs or {}, sys._getframe(1)
        result = function(*args, **kwargs)
        while "/torch/" in frame.f_code.co_filename or frame.f_code.co_filename.endswith("isaaclab/utils/math.py"):
            frame = frame.f_back
        if not frame.f_code.co_filename.startswith(_OURS):
            return result
        name, line = function.__name__, f"{frame.f_code.co_filename.removeprefix(str(ROOT))}:{frame.f_lineno}"
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        card = [tensor for tensor in tensors if not _on_host(tensor)]
        host = [tensor for tensor in tensors if _on_host(tensor) and tensor.ndim]  # a lone number may mix
        placed = kwargs.get("device") or (name == "to" and isinstance(args[-1], str | torch.device))

        if name in _INDEXING:
            is_wrong, waits = self._judge_indexing(*args)
        else:
            is_wrong = bool(card) and (name in ("numpy", "__array__") or (bool(host) and name != "copy_"))
            uploads = bool(host) if placed or (card and name == "copy_") else False
            uploads |= name == "new_tensor" or (name in ("tensor", "as_tensor") and bool(placed) and not card)
            waits = uploads or (bool(card) and name in _READS | _DATA_DEPENDENT)
        if is_wrong:
            self.faults[line] += 1
        if waits:
            self.waits[line] += 1

        if name == "cpu" or (placed and any(result is tensor and _on_host(tensor) for tensor in tensors)):
            result = result.view_as(result)  # a GPU would have made a copy
        if name == "cpu" or not (placed or card):
            for leaf in tree_leaves(result):
                if isinstance(leaf, torch.Tensor):
                    _hosts(leaf)
        return result

    @staticmethod
    def _judge_indexing(target, index, value=None):
        """A card's tensor takes the host's indices, and its values for a slice, at the price of a wait."""
        parts = index if isinstance(index, tuple) else (index,)
        tensors = [part for part in parts if isinstance(part, torch.Tensor)]
        has_value = isinstance(value, torch.Tensor)
        is_advanced = any(part.ndim for part in tensors) or any(isinstance(p, list | np.ndarray) for p in parts)
        crosses = has_value and _on_host(value) != _on_host(target)
        is_wrong = crosses and is_advanced and value.ndim > 0
        if _on_host(target):
            return is_wrong or any(part.ndim and not _on_host(part) for part in tensors), crosses
        sent = any(isinstance(p, list | np.ndarray) for p in parts) or any(_on_host(p) and p.ndim for p in tensors)
        fills = value is not None and not has_value and len(tensors) == 1 and tensors[0].dtype == torch.bool
        read = any(not _on_host(p) and (not p.ndim or (p.dtype == torch.bool and not fills)) for p in tensors)
        return is_wrong, crosses or sent or read or (value is not None and not has_value and not fills)
