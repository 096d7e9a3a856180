"""focus train and eval"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError
from focus_isaac.extras import require_extra

if TYPE_CHECKING:
    from focus_isaac.dataset.sensors import SensorModel


def _sensor_model(layers: list[str]) -> "SensorModel":
    """Each layer is a world's name or a file, and changes those before it."""
    from focus_isaac.dataset.config import WORLD_PRESETS
    from focus_isaac.dataset.sensors import SensorModel
    from focus_isaac.settings import merged, read_yaml

    content: dict[str, Any] = {}
    for layer in layers:
        if layer not in WORLD_PRESETS and not Path(layer).is_file():
            raise ConfigError(f"--sensors {layer} is neither a file nor one of {', '.join(WORLD_PRESETS)}")
        settings = WORLD_PRESETS[layer].get("sensors", {}) if layer in WORLD_PRESETS else read_yaml(layer)
        content = merged(content, settings)
    return SensorModel.parse(content, "--sensors")


def train(
    dataset: o.DatasetArgument,
    out: Annotated[Path, Option("--out", "-o", help="A folder for model.onnx, the checkpoint and the curves.")],
    method: Annotated[str, Option(help="focus, focus-plus, nn-binary, coco-inekf or legolas.")] = "focus",
    steps: Annotated[int | None, Option(help="Default: 10000.")] = None,
    batch_size: Annotated[int | None, Option(help="Windows in a step, over all processes. Default: 64.")] = None,
    learning_rate: Annotated[float | None, Option(help="Default: the method's.")] = None,
    without: Annotated[str | None, Option(help="For ablations: a part of focus-plus to leave out.")] = None,
    start_from: o.ModelToStartFrom = None,
    seed: o.Seed = None,
    urdf: o.Urdf = None,
    device: o.Device = None,
    sensors: Annotated[
        list[str] | None,
        Option(help="Draw the sensor errors anew: a world's name, such as field, or a YAML file. May be repeated."),
    ] = None,
    draws: Annotated[int | None, Option(help="With --sensors: draws for each episode. Default: 4.")] = None,
    also: Annotated[
        list[str] | None,
        Option(help="Another dataset to train on. One of another robot makes a model for any. May be repeated."),
    ] = None,
) -> None:
    """Train an estimator's network. Run again, it carries on. It also runs under torchrun."""
    from focus_isaac.dataset.reader import Dataset

    if draws is not None and not sensors:
        raise ConfigError("--draws needs --sensors to draw from")
    opened, errors = Dataset(dataset, urdf), _sensor_model(sensors) if sensors else None
    require_extra("train")
    from focus_isaac.learning import trainer

    settings = o.given(
        method=method, steps=steps, batch_size=batch_size, learning_rate=learning_rate, seed=seed, without=without
    ) | o.given(sensors=errors, draws=draws)
    model = trainer.train(opened, out, trainer.TrainConfig.parse(settings), device, start_from, also or ())
    print(f"The model is {model}.")


def print_summary(summary: dict[str, Any], out: Path) -> None:
    from focus_isaac.evaluation import report, tables

    print(report.describe(summary), tables.as_text(tables.group_rows(summary)), sep="\n\n", end="\n\n")
    print(tables.as_text(tables.method_rows(summary["methods"], tables.POSITION_COLUMNS)), end="\n\n")
    print(*filter(None, (report._result(summary), report._shortfall(summary))))
    print(f"The report is {out / 'report.html'}.")


def evaluate(
    source: Annotated[str, Argument(help="A dataset, or a folder of logs, each with NAME.tum ground truth.")],
    out: Annotated[Path, Option("--out", "-o", help="A folder for the report.")] = Path("runs/eval"),
    method: Annotated[list[str] | None, Option(help="May be repeated. Default: all that can run.")] = None,
    model: Annotated[
        list[Path] | None, Option(help="In place of the shipped model of its method. May be repeated.")
    ] = None,
    tracks: Annotated[
        list[str] | None, Option(metavar="NAME=FOLDER", help="Another tool's TUM tracks. May be repeated.")
    ] = None,
    robot: Annotated[str | None, Option(help="Of a folder of logs. Default: g1.")] = None,
    urdf: o.Urdf = None,
    split: Annotated[str, Option(help="Of a dataset: train, validation, test or all.")] = "test",
    limit: Annotated[int | None, Option(min=1, help="At most this many sequences, spread over categories.")] = None,
    category: Annotated[list[str] | None, Option(help="Only this category or group. May be repeated.")] = None,
    tune: Annotated[bool, Option(help="Tune baselines on a dataset's training split, or use the profile's.")] = True,
    align: Annotated[str, Option(help="start, yaw or normalised.")] = "start",
    mapping: o.Mapping = None,
    imu_topic: o.ImuTopic = None,
    joint_topic: o.JointTopic = None,
    checks: o.Checks = True,
    workers: o.WorkerCount = 1,
    ray: o.Ray = None,
    overwrite: o.Overwrite = False,
    imu_frame: o.ImuFrame = None,
    joint_lag: o.JointLag = None,
    joint_order: o.LogJointOrder = None,
    ankle_cranks: o.AnkleCranks = None,
    reverse_joint: o.ReverseJoint = None,
    relative_to: o.RelativeTo = None,
    imu_turn: o.ImuTurn = None,
) -> None:
    """Compare methods against ground truth, and write JSON, CSV, LaTeX and an HTML report."""
    options = o.log_options(locals())
    from focus_isaac.evaluation.run import run_evaluation
    from focus_isaac.robot.discover import with_imu_frame
    from focus_isaac.robot.profile import load_robot
    from focus_isaac.workers import Workers

    folders = {}
    for entry in tracks or ():
        name, named, folder = entry.partition("=")
        if not Path(folder if named else entry).is_dir():
            raise ConfigError(f"--tracks {entry}: no such folder")
        folders[name if named else Path(entry).resolve().name] = Path(folder if named else entry)
    summary = run_evaluation(
        source,
        out,
        method or (),
        model or (),
        folders,
        with_imu_frame(load_robot(robot or "g1", urdf), imu_frame) if imu_frame else robot,
        urdf,
        split,
        limit,
        align,
        options,
        Workers(workers, ray),
        overwrite,
        tune,
        category or (),
    )
    print_summary(summary, out)
