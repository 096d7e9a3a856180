"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

if TYPE_CHECKING:
    from focus_isaac.logs.options import LogOptions
    from focus_isaac.motion.readers import Hints

Robot = Annotated[str, Option(help="A shipped robot's name, or a profile file.")]
Urdf = Annotated[Path | None, Option(help="The robot's URDF, in place of the profile's.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
Json = Annotated[bool, Option("--json", help="Print the result as one last line of JSON.")]
RecordingRate = Annotated[int | None, Option(help="Frames a second: 50, or 200 for every physics step. Default: 50.")]
Seed = Annotated[int | None, Option(min=0, help="Default: 0.")]
Device = Annotated[str | None, Option(help="cpu or cuda[:N]. Default: a GPU if there is one.")]
WorkerCount = Annotated[int, Option("--workers", min=1, help="Local worker processes.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")]
DatasetArgument = Annotated[str, Argument(help="A dataset's folder or URI.")]

Motions = Annotated[
    list[str] | None,
    Option(help="A file, folder, manifest, recipes file or builtin[:COUNT[:SEED]]. May be repeated. Default: builtin."),
]
Fps = Annotated[float | None, Option(help="The rate of motion files that do not state theirs.")]
MotionQuatOrder = Annotated[str | None, Option(help="xyzw or wxyz. Default: found from the motion.")]
JointOrder = Annotated[
    str | None, Option(help="depth-first, breadth-first, or names separated by commas. Default: found from the motion.")
]
PolicyFile = Annotated[
    Path | None, Option(help="An ONNX policy or an rsl_rl checkpoint. Default: the shipped tracker.")
]
ModelToStartFrom = Annotated[
    str | None, Option(help="A model file, or a robot whose shipped weights to start from. Default: random weights.")
]
Description = Annotated[Path | None, Option(help="A description of a policy that does not describe itself.")]
Policies = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="ONNX, TorchScript, an rsl_rl checkpoint, or 'shipped' for the shipped tracker, which is the default. "
        "May be repeated: the policies share the hours.",
    ),
]
Descriptions = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="A maker's config or a description, for each policy that does not describe itself, in their order. "
        "Or one for every policy, with 'own' for those that do.",
    ),
]

Mapping = Annotated[Path | None, Option(help="A file that says which channels of a table are which signal.")]
ImuTopic = Annotated[str | None, Option(help="In a bag with several.")]
JointTopic = Annotated[str | None, Option(help="In a bag with several. Commas separate one for each leg.")]
ImuFrame = Annotated[str | None, Option(help="The link of the log's IMU, if that is not the profile's.")]
TimeUnit = Annotated[str | None, Option(help="s, ms, us or ns. Default: found from the data, like the other units.")]
Rate = Annotated[float | None, Option(help="Hz. Replaces the log's timestamps with even ones.")]
JointUnit = Annotated[str | None, Option(help="rad or deg.")]
GyroUnit = Annotated[str | None, Option(help="rad/s or deg/s.")]
AccUnit = Annotated[str | None, Option(help="m/s2 or g.")]
LogQuatOrder = Annotated[str | None, Option(help="xyzw, wxyz, or none to ignore the log's attitude.")]
JointLag = Annotated[
    float | None, Option(help="Seconds by which the joints are later than the IMU. Default: measured.")
]
LogJointOrder = Annotated[
    str | None,
    Option(help="What the log's joints really hold: legs-swapped, breadth-first, alphabetical, or names with commas."),
]
AnkleCranks = Annotated[
    str | None,
    Option(help="The ankles hold cranks' angles: 'profile' for its linkage, or eight gains with commas, left first."),
]
ReverseJoint = Annotated[list[str] | None, Option(help="A joint whose sign is reversed. May be repeated.")]
RelativeTo = Annotated[str | None, Option(help="The pose that angles are counted from: default, or rad with commas.")]
ImuTurn = Annotated[str | None, Option(metavar="ROLL,PITCH,YAW", help="Of the log's IMU in the profile's, in degrees.")]
Checks = Annotated[bool, Option(help="Refuse a log that seems physically impossible.")]


def command_group(summary: str) -> Typer:
    return Typer(help=summary, no_args_is_help=True, rich_markup_mode=None)


def given(**values: Any) -> dict[str, Any]:
    """The options that the user has set."""
    return {name: value for name, value in values.items() if value is not None and value != []}


def motion_hints(fps: float | None, quat_order: str | None = None, joint_order: str | None = None) -> "Hints":
    from focus_isaac.motion.readers import Hints

    order = [name.strip() for name in joint_order.split(",")] if joint_order and "," in joint_order else joint_order
    return Hints.parse(given(fps=fps, quat_order=quat_order, joint_order=order))


def log_options(arguments: dict[str, Any]) -> "LogOptions":
    """From a command's own arguments, which have the same names."""
    from focus_isaac.logs.options import LogOptions

    return LogOptions.parse({name: arguments[name] for name in LogOptions.model_fields if name in arguments})
