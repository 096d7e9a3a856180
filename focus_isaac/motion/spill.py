"""Keeps a library's frames in a mapped file, so that memory does not grow with the library."""

import tempfile
from collections.abc import Iterable

import numpy as np

from focus_isaac.files import cache_folder
from focus_isaac.motion.clip import Clip


def spill_to_disk(clips: Iterable[Clip]) -> list[Clip]:
    """The same clips, read-only. The file has no name, so it goes with them, even if the process is killed."""
    # Not in the system's temporary folder, which is often held in memory.
    with tempfile.TemporaryFile(dir=cache_folder("clips")) as file:
        spilled = []
        for clip in clips:
            fields, places = vars(clip).copy(), {}
            for name, values in vars(clip).items():
                if isinstance(values, np.ndarray):
                    places[name] = (values.shape, values.dtype, file.tell())
                    file.write(fields.pop(name).tobytes())
            spilled.append((fields, places))
        file.flush()
        whole = np.memmap(file, mode="r") if spilled else None
    for fields, places in spilled:
        fields |= {name: np.ndarray(shape, kind, whole, offset) for name, (shape, kind, offset) in places.items()}
    return [Clip(**fields) for fields, _ in spilled]
