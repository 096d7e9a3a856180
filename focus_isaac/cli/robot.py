"""focus robot ..."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import RobotError
from focus_isaac.extras import require_extra
from focus_isaac.files import refuse_to_replace, write_text
from focus_isaac.progress import notice

if TYPE_CHECKING:
    from focus_isaac.robot.profile import RobotProfile

app = o.command_group("Make robot profiles.")

_QUESTIONS = {"imu": "LINK", "feet": "LEFT RIGHT", "sole": "DEPTH HEEL TOE HALF_WIDTH"}


@app.command()
def init(
    urdf: Annotated[Path, Argument(help="The robot's URDF, xacro or MJCF file.")],
    out: Annotated[Path | None, Option("--out", "-o", help="Default: NAME.yaml.")] = None,
    name: Annotated[str | None, Option(help="Default: from the URDF's file name.")] = None,
    imu: Annotated[
        str | None, Option(metavar=_QUESTIONS["imu"], help="The link that carries the IMU, with its axes.")
    ] = None,
    imu_position: Annotated[tuple[float, float, float], Option(metavar="X Y Z", help="In that link, m.")] = (
        0.0,
        0.0,
        0.0,
    ),
    feet: Annotated[
        tuple[str, str] | None, Option(metavar=_QUESTIONS["feet"], help="Their links, which may point any way.")
    ] = None,
    sole: Annotated[
        tuple[float, float, float, float] | None,
        Option(metavar=_QUESTIONS["sole"], help="From the foot link's origin, with x forward and z up, m."),
    ] = None,
    policy: Annotated[Path | None, Option(help="A policy that gives the gains and the default pose.")] = None,
    overwrite: o.Overwrite = False,
    description: o.Description = None,
    xacro_arg: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An argument of a xacro file.")] = None,
) -> None:
    """Write a profile and a picture of it, asking only for what cannot be found in the robot's file."""
    from focus_isaac.robot._convert import converted_urdf, foreign_format
    from focus_isaac.robot.discover import _name_from

    if not urdf.is_file():
        raise RobotError(f"{urdf}: no such file")
    if description and not policy:
        raise RobotError("--description describes a policy: pass that too, with --policy")
    name = name or _name_from(urdf)
    path = out or Path(f"{name}.yaml")
    picture, converted = path.with_suffix(".png"), path.with_suffix(".urdf") if foreign_format(urdf) else None
    if xacro_arg and (foreign_format(urdf) != "xacro" or not all("=" in pair for pair in xacro_arg)):
        raise RobotError("--xacro-arg takes NAME=VALUE, and is only for a xacro file")
    if path in (picture, converted):
        raise RobotError(f"{path}: --out names the profile, so it should end in .yaml")
    if converted and converted.resolve() == urdf.resolve():
        raise RobotError(f"{urdf} is not plain URDF, and its conversion would replace it: choose another --out")
    for output in filter(None, (path, picture, converted)):
        refuse_to_replace(output, overwrite)
    if converted:
        arguments = dict(pair.replace(":=", "=", 1).split("=", 1) for pair in xacro_arg or ())
        write_text(converted, converted_urdf(urdf, path.parent, arguments))
    try:
        profile = _discover(converted or urdf, name, imu_position, {"imu": imu, "feet": feet, "sole": sole})
        profile = _with_simulation(profile, policy, description)
    except BaseException:
        if converted and not overwrite:  # it would stop the next try
            converted.unlink()
        raise
    relative = os.path.relpath(profile.urdf_path, path.resolve().parent)
    write_text(path, profile.model_copy(update={"urdf": relative}).to_yaml())
    _draw(profile, picture)
    print(f"Wrote {path}{f' and {converted}' if converted else ''}. Use it with --robot {path}.")


@app.command()
def show(
    robot: Annotated[str, Argument(help="A shipped robot's name, or a profile.")],
    out: Annotated[Path | None, Option("--out", "-o", help="PNG, SVG or PDF. Default: NAME.png.")] = None,
    urdf: o.Urdf = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Draw a robot with its soles, IMU and axes marked."""
    from focus_isaac.robot.kinematics import leg_model
    from focus_isaac.robot.profile import load_robot

    profile = load_robot(robot, urdf)
    out = out or Path(f"{profile.name}.png")
    if out.suffix not in (".png", ".svg", ".pdf"):
        raise RobotError(f"{out}: a picture's name must end in .png, .svg or .pdf")
    refuse_to_replace(out, overwrite)
    leg_model(profile)
    _draw(profile, out)


def _draw(profile: "RobotProfile", picture: Path) -> None:
    from focus_isaac.robot._picture import draw_profile

    draw_profile(profile, picture)
    print(f"IMU: {profile.imu.frame}. Feet: {profile.left.foot}, {profile.right.foot}. Sole: {profile.sole}.")
    print(f"Check them in {picture}.")


def _discover(
    urdf: Path, name: str, imu_position: tuple[float, float, float], answers: dict[str, Any]
) -> "RobotProfile":
    from focus_isaac.robot.discover import UndecidedError, discover_profile

    while True:
        try:
            return discover_profile(urdf, name, imu_position=imu_position, **answers)
        except UndecidedError as open_point:
            form = _QUESTIONS[open_point.option]
            if not sys.stdin.isatty():
                raise RobotError(f"{open_point}: pass --{open_point.option} {form}") from None
            words = typer.prompt(f"{open_point}.\n{open_point.option} ({form})").split()
            if len(words) == len(form.split()):
                answers[open_point.option] = words[0] if len(words) == 1 else tuple(words)


def _with_simulation(profile: "RobotProfile", policy: Path | None, description: Path | None) -> "RobotProfile":
    """Odometry needs none of it, so unless a policy shows the wish to simulate, a fault here is only a notice."""
    from focus_isaac.robot.discover_simulation import discover_simulation
    from focus_isaac.robot.model import RobotModel
    from focus_isaac.robot.simplify import check_simulable, simulation_faults

    known = None
    if policy:
        require_extra("sim")
        from focus_tasks.policies.conventions import joint_facts

        known = _described_joints(profile, policy, description) if description else joint_facts(policy)
    try:
        profile = profile.model_copy(update={"simulation": discover_simulation(profile, known)})
    except RobotError as fault:
        if policy:
            raise
        notice(f"The profile will serve for odometry only: {fault}.")
        return profile
    model = RobotModel(profile, profile.sim.joints)
    if policy:
        check_simulable(model)
    for line in simulation_faults(model):
        notice(f"{line}.")
    return profile


def _described_joints(profile: "RobotProfile", policy: Path, description: Path) -> dict[str, dict[str, float]]:
    """Makers' configs name no joints, so they are read against the robot as its URDF alone gives it."""
    from focus_isaac.robot.discover_simulation import discover_simulation
    from focus_tasks.policies.conventions import _joint_facts
    from focus_tasks.policies.network import load_network

    draft = profile.model_copy(update={"simulation": discover_simulation(profile)})
    return _joint_facts(load_network(draft, policy, description).description, {})
