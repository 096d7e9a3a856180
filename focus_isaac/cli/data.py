"""focus record, label, merge and export"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError
from focus_isaac.extras import require_extra

if TYPE_CHECKING:
    from focus_isaac.dataset.config import RecordConfig

World = Annotated[
    str, Option(help="paper, hard (more feet, floors and noise), field (like real robots) or clean (no noise).")
]


def record_config(world: str, file: Path | None = None, **flags: Any) -> "RecordConfig":
    """Flags come before the file, and the file before the world's preset."""
    from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
    from focus_isaac.settings import merged, read_yaml

    if world not in WORLD_PRESETS:
        raise ConfigError(f"unknown world '{world}': choose from {', '.join(WORLD_PRESETS)}")
    content = merged(merged(WORLD_PRESETS[world], read_yaml(file) if file else {}), o.given(**flags))
    return RecordConfig.parse(content, file or "options")


def record(
    out: Annotated[str, Option("--out", "-o", help="The dataset's folder, or a URI such as s3://bucket/name.")],
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    motions: o.Motions = None,
    fps: o.Fps = None,
    quat_order: o.MotionQuatOrder = None,
    joint_order: o.JointOrder = None,
    policy: o.Policies = None,
    description: o.Descriptions = None,
    hours: Annotated[float | None, Option(help="Hours to plan, balanced over categories. Default: every clip.")] = None,
    repeats: Annotated[int | None, Option(help="Randomised repeats of each excerpt. Default: 4.")] = None,
    episode_seconds: Annotated[float | None, Option(help="Longer clips are cut. Default: 20.")] = None,
    world: World = "paper",
    physics: Annotated[list[str] | None, Option(help="ovphysx, newton or isaacsim. May be repeated.")] = None,
    foot_shape: Annotated[
        list[str] | None, Option(help="spheres, box, rails, tapered or rounded. May be repeated.")
    ] = None,
    split: Annotated[str | None, Option(help="Put every motion in this split.")] = None,
    config: Annotated[Path | None, Option(help="A YAML file of any recording settings.")] = None,
    num_envs: Annotated[int | None, Option(help="Robots in a scene. Default: 64; use thousands on a GPU.")] = None,
    seed: o.Seed = None,
    workers: o.WorkerCount = 1,
    ray: o.Ray = None,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Record only part I of N, from 0, as in a job array.")
    ] = None,
    device: o.Device = None,
    rate: o.RecordingRate = None,
) -> None:
    """Replay a frozen policy in Isaac Lab, and store what the robot did. Run again, it carries on."""
    from focus_isaac.dataset.card import summary
    from focus_isaac.robot.profile import load_robot
    from focus_isaac.workers import Workers

    flags = {"hours": hours, "repeats": repeats, "episode_seconds": episode_seconds, "num_envs": num_envs, "seed": seed}
    settings = record_config(world, config, physics=physics, foot_shapes=foot_shape, split=split, rate=rate, **flags)
    if not (numbers := re.fullmatch(r"(\d+)/(\d+)", shard or "0/1")):
        raise ConfigError(f"--shard takes I/N, such as 0/8, not '{shard}'")
    profile, hints = load_robot(robot, urdf), o.motion_hints(fps, quat_order, joint_order)
    require_extra("sim")
    from focus_tasks.recording.record import record as record_dataset

    part = (int(numbers[1]), int(numbers[2])) if shard else None
    dataset = record_dataset(
        out, profile, settings, motions or (), hints, policy, description, Workers(workers, ray), part, device
    )
    print(f"{dataset.store}: {summary(dataset)}")


def label(dataset: o.DatasetArgument, urdf: o.Urdf = None, workers: o.WorkerCount = 1, ray: o.Ray = None) -> None:
    """Add each foot's FK position and FK body velocity to a dataset. Needs no simulator."""
    from focus_isaac.dataset import labels
    from focus_isaac.dataset.reader import Dataset
    from focus_isaac.workers import Workers

    opened = Dataset(dataset, urdf)
    frames = labels.label(opened, Workers(workers, ray))
    print(
        f"{opened.store}: " + (f"labelled {frames} frames." if frames else "every recorded shard is already labelled.")
    )


def merge(
    datasets: Annotated[list[str], Argument(help="Datasets of one robot.")],
    out: Annotated[str, Option("--out", "-o", help="The new dataset.")],
    urdf: o.Urdf = None,
) -> None:
    """Copy datasets into one. Splits stay by motion."""
    from focus_isaac.dataset.card import summary
    from focus_isaac.dataset.merge import merge as merge_datasets

    merged = merge_datasets(datasets, out, urdf)
    print(f"{merged.store}: {summary(merged)}")


def export(
    dataset: o.DatasetArgument,
    episode: Annotated[int, Option(help="The episode's number.")],
    out: Annotated[Path, Option("--out", "-o", help="A .parquet or .csv log; its true track goes beside it.")],
    overwrite: o.Overwrite = False,
) -> None:
    """Write one episode as a plain log, with a TUM track."""
    from focus_isaac.dataset.export import export_episode
    from focus_isaac.dataset.reader import Dataset

    opened = Dataset(dataset)
    print(f"Wrote {out} and {export_episode(opened, opened.episode(episode), out, overwrite)}.")
