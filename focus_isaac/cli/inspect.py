"""focus inspect"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError, DatasetError, LogError
from focus_isaac.files import refuse_to_replace, write_text
from focus_isaac.progress import notice

if TYPE_CHECKING:
    from focus_isaac.logs.options import LogOptions
    from focus_isaac.robot.profile import RobotProfile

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
    joint_order: o.LogJointOrder = None,
    ankle_cranks: o.AnkleCranks = None,
    reverse_joint: o.ReverseJoint = None,
    relative_to: o.RelativeTo = None,
    imu_turn: o.ImuTurn = None,
    draft: Annotated[Path | None, Option(help="For a table: write a draft mapping here, and try it.")] = None,
) -> None:
    """Check a dataset or a log. The exit status is not zero if there is a fault."""
    options = o.log_options(locals())
    if "://" in source or _is_dataset(Path(source)):
        if plot:
            refuse_to_replace(plot, overwrite)
        elif episode:
            raise ConfigError("--episode chooses what to draw: add --plot FILE.png")
        _inspect_dataset(source, urdf, plot, episode or [])
        return
    from focus_isaac.logs._draft import draft_mapping, needs_mapping
    from focus_isaac.logs.bags import is_bag
    from focus_isaac.robot.discover import with_imu_frame
    from focus_isaac.robot.profile import load_robot

    path, profile = Path(source), load_robot(robot, urdf)
    profile = with_imu_frame(profile, imu_frame) if imu_frame else profile
    is_table = path.exists() and not is_bag(path)
    if draft:
        if not is_table:
            raise ConfigError(f"--draft is for a table, and {source} is not one")
        if draft.resolve() in (given.resolve() for given in (path, mapping, urdf) if given):
            raise ConfigError(f"{draft} is an input, and cannot also be an output")
        refuse_to_replace(draft, overwrite)
        write_text(draft, draft_mapping(path, profile))
        print(f"Wrote {draft}. With that mapping:")
        options = options.model_copy(update={"mapping": draft})
    try:
        faults = _inspect_log(source, profile, options)
    except LogError:
        if is_table and not options.mapping and needs_mapping(path, profile):
            print(draft_mapping(path, profile), end="")
            notice("To save this draft of a mapping and try it, pass --draft FILE.")
        raise
    if faults and checks:
        raise LogError(f"{source}: {'; '.join(faults)}")


def _is_dataset(path: Path) -> bool:
    from focus_isaac.dataset.store import MANIFEST
    from focus_isaac.logs._table_set import table_paths
    from focus_isaac.logs.bags import is_bag

    if not path.is_dir() or is_bag(path):
        return False
    return (path / MANIFEST).parent.exists() or all(table.name.startswith("shard-") for table in table_paths(path))


def _inspect_log(source: str, robot: "RobotProfile", options: "LogOptions") -> list[str]:
    """Prints each finding as it is made, so that a later failure hides none. Returns those that refuse the log."""
    from focus_isaac.estimation.methods import WITHOUT_MODEL
    from focus_isaac.offline.tracking import track_log

    unchecked = options.model_copy(update={"checks": False})
    result = track_log(source, robot, WITHOUT_MODEL, options=unchecked, tell=lambda line: print(f"- {line}"))
    log, first = result.log, next(result.log.parts())
    signals = {"attitude": first.quat, "joint velocities": first.joint_vel, "torques": first.joint_effort}
    print(f"{source}: {log.samples} samples over {log.seconds:.1f} s, at {(log.samples - 1) / log.seconds:.1f} Hz.")
    print("; ".join(f"{name}: {'no' if values is None else 'yes'}" for name, values in signals.items()))
    if not result.findings:
        print(f"Its units and conventions fit '{result.robot.name}'.")
    return log.faults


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
