"""focus bench"""

import json
from typing import Annotated, Any

from typer import Option

from focus_isaac.cli import options as o
from focus_isaac.extras import require_extra

_PAPER_HOURS = 51.65
_RECORDERS = {
    "task": "the task, with no policy and no recorder",
    "stripped": "physics alone: no observations or rewards either",
    "stock": "the policy, with Isaac Lab's RecorderManager",
    "ours": "the policy, with focus record",
}


def bench(
    runtime: Annotated[bool, Option(help="Time the estimators.")] = True,
    recording: Annotated[bool, Option(help="Time recording and labelling, which takes a few minutes.")] = True,
    steps: Annotated[int, Option(min=100, help="Of each estimator.")] = 5000,
    seconds: Annotated[float, Option(min=1, max=20, help="Of each recorded episode.")] = 20.0,
    workers: o.WorkerCount = 2,
    as_json: o.Json = False,
    live: Annotated[
        float | None, Option(min=2, metavar="SECONDS", help="Also time `focus live` at 1 kHz, on loopback.")
    ] = None,
    training: Annotated[bool, Option(help="Also time a training step, alone and beside busy processes.")] = False,
) -> None:
    """Measure speeds on the G1, each beside its yardstick in the same run. Use an idle machine."""
    for extra in ["bench"] * runtime + ["sim"] * recording + ["live"] * bool(live) + ["train"] * training:
        require_extra(extra)
    results = (_runtime(steps) if runtime else {}) | (_recording(seconds, workers) if recording else {})
    results |= (_live(live) if live else {}) | (_training() if training else {})
    if as_json:
        print(json.dumps(results))


def _runtime(steps: int) -> dict[str, Any]:
    from focus_isaac.benchmark.runtime import bench_offline, bench_runtime
    from focus_isaac.evaluation.tables import as_text
    from focus_isaac.robot.profile import load_robot

    results, hour = bench_runtime(load_robot("g1"), steps), bench_offline(load_robot("g1"))
    rows = [[name, f"{t['median_us']:.1f}", f"{t['p999_us']:.1f}", f"{t['ratio']:.3f}"] for name, t in results.items()]
    print(as_text([["one step", "median (us)", "99.9 % (us)", "ratio"], *rows]))
    print(f"focus-plus takes {hour:.1f} s for an hour of 50 Hz log.\n", flush=True)
    return {"step": results, "seconds_per_hour_of_log": hour}


def _live(seconds: float) -> dict[str, Any]:
    from focus_isaac.benchmark._live import bench_live
    from focus_isaac.evaluation.tables import as_text
    from focus_isaac.robot.profile import load_robot

    found = bench_live(load_robot("g1"), seconds)
    rows = [
        [title, f"{t['median_us']:.0f}", f"{t['p999_us']:.0f}", f"{t['ratio']:.2f}", str(t["answered"])]
        for title, t in (("a bare DDS echo", found["echo"]), ("focus live", found["node"]))
    ]
    print(as_text([["from LowState to Odometry", "median (us)", "99.9 % (us)", "ratio", "answered"], *rows]))
    print("Of {sent} sent in {seconds:.1f} s, it stepped {stepped}, and dropped {dropped}.".format(**found))
    print("Its memory was {early_mb:.1f} MB after a tenth of that, and {late_mb:.1f} MB at the end.".format(**found))
    return {"live": found}


def _training() -> dict[str, Any]:
    from focus_isaac.evaluation.tables import as_text
    from focus_isaac.learning._timing import bench_training
    from focus_isaac.robot.profile import load_robot

    found = bench_training(load_robot("g1"))
    rows = [
        [title, f"{t['every_core_ms']:.0f}", f"{t['one_thread_ms']:.0f}", f"{t['ratio']:.2f}"]
        for title, t in (("alone", found["idle"]), ("beside a busy process on each core", found["shared"]))
    ]
    print(as_text([["a training step of focus", "every core (ms)", "one thread (ms)", "ratio"], *rows]))
    return {"training": found}


def _recording(seconds: float, workers: int) -> dict[str, Any]:
    from focus_isaac.evaluation.tables import as_text
    from focus_isaac.robot.profile import load_robot
    from focus_tasks.recording.benchmark import bench_recording

    found = bench_recording(load_robot("g1"), seconds, workers)
    rates = {title: found[f"{kind}_rate"] for kind, title in _RECORDERS.items()}
    rows = [[title, f"{rate:.1f}", f"{found['ours_rate'] / rate:.2f}"] for title, rate in rates.items()]
    print(as_text([["one worker", "x real time", "ours / this"], *rows]))
    together = found["parallel_rate"]
    print(f"{workers} workers record at {together:.1f} x real time, and {found['megabytes_per_hour']:.0f} MB an hour.")
    print(f"The paper's {_PAPER_HOURS} hours would take {60 * _PAPER_HOURS / together:.0f} minutes.")
    field, hard = found["field_rate"], found["hard_rate"]
    print(f"Without falls, field records at {field:.1f} x real time, and hard at {hard:.1f}: {field / hard:.2f} of it.")
    ours, plain = found["labelled_frames_per_second"], found["plainly_labelled_frames_per_second"]
    print(f"Labelling, with reading and writing, does {ours:,.0f} frames a second.")
    print(f"That is {ours / plain:.1f} times as fast as a loop over Pinocchio.")
    return {"recording": found}
