"""focus run"""

from pathlib import Path
from typing import Annotated

from typer import Option

from focus_isaac.cli import options as o
from focus_isaac.cli.data import record_config
from focus_isaac.cli.train import print_summary
from focus_isaac.errors import ConfigError
from focus_isaac.extras import require_extra


def _default_workers(device: str | None) -> int:
    """Each scene takes its own share of a card's memory, so a card gets one."""
    from focus_isaac.learning.optimisation import _cards_of
    from focus_isaac.workers import available_cores

    return _cards_of(device) or min(available_cores(), 8)


def run(
    out: Annotated[Path, Option("--out", "-o", help="The run's folder.")] = Path("runs/focus"),
    preset: Annotated[
        str, Option(help="quick (minutes on a CPU), full (10 hours of data) or paper (its scale).")
    ] = "quick",
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    motions: o.Motions = None,
    fps: o.Fps = None,
    policy: o.Policies = None,
    description: o.Descriptions = None,
    method: Annotated[
        str | None,
        Option(
            help="Train only this: focus, focus-plus or a learned baseline. Default: focus, and focus-plus beside it."
        ),
    ] = None,
    start_from: o.ModelToStartFrom = None,
    hours: Annotated[float | None, Option(help="Hours to record. Default: the preset's.")] = None,
    steps: Annotated[int | None, Option(help="Training steps. Default: the preset's.")] = None,
    config: Annotated[Path | None, Option(help="A YAML file of recording settings.")] = None,
    seed: o.Seed = None,
    workers: Annotated[int | None, Option(min=1, help="Default: one for each GPU, or for each core, up to 8.")] = None,
    device: o.Device = None,
    rate: o.RecordingRate = None,
    num_envs: Annotated[int | None, Option(help="Robots that a worker simulates together. Default: 64.")] = None,
) -> None:
    """The whole pipeline: record, label, train, evaluate on held-out motions, report. A rerun skips finished stages."""
    from focus_isaac.robot.profile import load_robot

    profile, hints = load_robot(robot, urdf), o.motion_hints(fps)
    require_extra("sim")
    from focus_isaac.workers import Workers
    from focus_tasks.pipeline import PRESETS, _repeats_of, run_pipeline

    if preset not in PRESETS:
        raise ConfigError(f"unknown preset '{preset}': choose from {', '.join(PRESETS)}")
    chosen = PRESETS[preset]
    hours = chosen.hours if hours is None else hours
    recording = record_config(chosen.world, config, hours=hours, seed=seed, rate=rate, num_envs=num_envs)
    if "repeats" not in recording.model_fields_set:
        recording = recording.model_copy(update={"repeats": _repeats_of(out, chosen)})
    training, *companions = (
        each.parse(each.model_dump() | o.given(method=method, steps=steps, seed=seed))
        for each in (chosen.training, *(() if method or start_from else chosen.companions))
    )
    pool = Workers(workers or _default_workers(device))
    summary = run_pipeline(
        out,
        profile,
        recording,
        training,
        motions or (),
        hints,
        policy,
        description,
        pool,
        device,
        start_from,
        companions,
    )
    print_summary(summary, out)
