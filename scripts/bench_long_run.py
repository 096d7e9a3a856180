"""Records, labels and trains on a short and a long dataset, and compares their peak memory. Linux only.

The long recording is killed three times on the way, and `focus inspect` then checks it against its plan.
"""

import argparse
import contextlib
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import psutil

FOCUS = (sys.executable, "-m", "focus_isaac")
KILLS = (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL)  # early, so that the last stretch is long enough to show leaks
SECONDS_INTO_SHARD = 20


def anonymous_megabytes(pid: int) -> float:
    """Of a process and its workers. Pages of mapped files are left out, since the system can drop them."""
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            memory = process.memory_info()
            total += memory.rss - memory.shared
    return total / 1e6


def peak_of(*arguments: object, kill: tuple[signal.Signals, Callable[[], bool]] | None = None) -> float:
    """Runs a command to its end, or until `kill` is due, and returns its peak memory."""
    peak = 0.0
    with subprocess.Popen([*FOCUS, *map(str, arguments)]) as job:
        while job.poll() is None:
            peak = max(peak, anonymous_megabytes(job.pid))
            if kill and kill[1]():
                job.send_signal(kill[0])
                job.wait()
                print(f"Sent {kill[0].name}.", flush=True)
                return peak
            time.sleep(0.05)
    if job.returncode or kill:
        sys.exit(f"focus {arguments[0]} " + ("failed" if job.returncode else "ended before it could be killed"))
    return peak


def inside_a_later_shard(dataset: Path) -> Callable[[], bool]:
    start = time.time()

    def due() -> bool:
        finished = (shard.stat().st_mtime for shard in dataset.glob("shard-*.parquet"))
        return any(start < moment < time.time() - SECONDS_INTO_SHARD for moment in finished)

    return due


def peaks(folder: Path, hours: float, kills: tuple[signal.Signals, ...]) -> dict[str, float]:
    dataset = folder / "dataset"
    record = ("record", "-o", dataset, "--hours", hours, "--world", "hard")
    interrupted = [peak_of(*record, kill=(kind, inside_a_later_shard(dataset))) for kind in kills]
    found = {
        "record": max([*interrupted, peak_of(*record)]),
        "label": peak_of("label", dataset),
        "train": peak_of("train", dataset, "-o", folder / "model", "--steps", 200, "--batch-size", 48),
    }
    peak_of("inspect", dataset, "--plot", folder / "contact.png")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="A new folder for both datasets, which take about 2 GB.")
    parser.add_argument("--hours", type=float, default=10.5, help="Of the long dataset. The short one has 1.")
    options = parser.parse_args()
    if options.folder.exists():
        parser.error(f"{options.folder} exists, and a job that only carries on would not show its peak")
    short, long = peaks(options.folder / "short", 1, ()), peaks(options.folder / "long", options.hours, KILLS)
    print(f"| peak memory (MB) | 1 h | {options.hours:g} h | ratio |\n|---|---|---|---|")
    for command in short:
        print(
            f"| `focus {command}` | {short[command]:.0f} | {long[command]:.0f} | {long[command] / short[command]:.2f} |"
        )


if __name__ == "__main__":
    main()
