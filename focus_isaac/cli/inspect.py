"""focus inspect"""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError, DatasetError
from focus_isaac.files import refuse_to_replace

_SHOWN_FAULTS = 20


def inspect(
    source: Annotated[str, Argument(help="A dataset, or a robot's log.")],
    plot: Annotated[Path | None, Option(help="For a dataset: a picture of its statistics and of episodes.")] = None,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    mapping: o.Mapping = None,
    imu_topic: o.ImuTopic = None,
    joint_topic: o.JointTopic = None,
    imu_frame: o.ImuFrame = None,
    time_unit: o.TimeUnit = None,
    rate: o.Rate = None,
    joint_unit: o.JointUnit = None,
    gyro_unit: o.GyroUnit = None,
    acc_unit: o.AccUnit = None,
    quat_order: o.LogQuatOrder = None,
    checks: o.Checks = True,
    overwrite: o.Overwrite = False,
    episode: Annotated[
        list[int] | None, Option(help="For --plot; may be repeated. Default: one for each ground and event.")
    ] = None,
    joint_lag: o.JointLag = None,
) -> None:
    """Check a dataset or a log. The exit status is not zero if there is a fault."""
    options = o.log_options(locals())
    from focus_isaac.logs.bags import is_bag

    if "://" in source or (Path(source).is_dir() and not is_bag(Path(source))):
        if plot:
            refuse_to_replace(plot, overwrite)
        elif episode:
            raise ConfigError("--episode chooses what to draw: add --plot FILE.png")
        _inspect_dataset(source, urdf, plot, episode or [])
        return
    from focus_isaac.estimation.methods import WITHOUT_MODEL
    from focus_isaac.offline.tracking import track_log

    result = track_log(source, robot, WITHOUT_MODEL, urdf=urdf, imu_frame=imu_frame, options=options)
    log, first = result.log, next(result.log.parts())
    signals = {"attitude": first.quat, "joint velocities": first.joint_vel, "torques": first.joint_effort}
    print(f"{source}: {log.samples} samples over {log.seconds:.1f} s, at {(log.samples - 1) / log.seconds:.1f} Hz.")
    print("; ".join(f"{name}: {'no' if values is None else 'yes'}" for name, values in signals.items()))
    print("\n".join(f"- {line}" for line in result.findings) or f"Its units and conventions fit '{result.robot.name}'.")


def _inspect_dataset(source: str, urdf: Path | None, plot: Path | None, numbers: list[int]) -> None:
    from focus_isaac.dataset import _variety, card, checks
    from focus_isaac.dataset._episode_picture import draw_episode, one_of_each_kind
    from focus_isaac.dataset.config import SPLITS
    from focus_isaac.dataset.reader import Dataset
    from focus_isaac.evaluation.figures import contact_statistics
    from focus_isaac.evaluation.tables import as_text
    from focus_isaac.plotting import check_figure_name, save_figure

    dataset = Dataset(source, urdf)
    if plot:
        check_figure_name(plot)
    shown = [dataset.episode(number) for number in numbers] or one_of_each_kind(dataset)
    result = checks.inspect_dataset(dataset)
    print(f"{dataset.store}: {card.summary(dataset)}\n")
    rows = [["hours", *SPLITS, "all", "flight", "one foot", "both feet"]]
    checked = [episode for episode in dataset.episodes() if episode.id in result.figures]
    for row in card.hours_by_category(dataset):
        support = result.support.get(row[0], sum(result.support.values(), start=checks.NO_SUPPORT))
        frames = sum(episode.frames for episode in checked if row[0] in (episode.category, "all"))
        rows.append([*row, *(f"{count / max(frames, 1):.1%}" for count in support)])
    tables = [rows, *(_variety.rows_by(kind, dataset, result.figures) for kind in _variety.KINDS if kind != "category")]
    print(*map(as_text, tables), _variety.flight_and_climbing(dataset, result.figures), sep="\n\n", end="\n\n")
    for name, (_, unit, _) in checks.IDENTITIES.items():
        found = (
            f"{result.typical(name):.4f} {unit}" if name in result.residuals else "NOT CHECKED, as no episode allows it"
        )
        print(f"{name} identity: {found}")
    if plot and result.figures:
        panels = [partial(draw_episode, dataset, episode) for episode in shown if episode.id in result.figures]
        save_figure(contact_statistics(result, panels), plot)
    if result.faults:
        print("\n".join(f"FAULT: {fault}" for fault in result.faults[:_SHOWN_FAULTS]))
        raise DatasetError(f"{len(result.faults)} fault(s) in {dataset.store}, first: {result.faults[0]}")
    print("No faults.")
