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
    urdf: Annotated[Path, Argument(help="The robot's URDF.")],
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
        tuple[str, str] | None, Option(metavar=_QUESTIONS["feet"], help="Links with x forward and z up.")
    ] = None,
    sole: Annotated[
        tuple[float, float, float, float] | None, Option(metavar=_QUESTIONS["sole"], help="In the foot's link, m.")
    ] = None,
    policy: Annotated[Path | None, Option(help="An ONNX policy whose metadata gives gains and a default pose.")] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a profile from a URDF, asking only for what cannot be found in it."""
    from focus_isaac.robot.discover import UndecidedError, discover_profile

    answers: dict[str, Any] = {"imu": imu, "feet": feet, "sole": sole}
    while True:
        try:
            profile = discover_profile(urdf, name, imu_position=imu_position, **answers)
            break
        except UndecidedError as open_point:
            form = _QUESTIONS[open_point.option]
            if not sys.stdin.isatty():
                raise RobotError(f"{open_point}: pass --{open_point.option} {form}") from None
            words = typer.prompt(f"{open_point}.\n{open_point.option} ({form})").split()
            if len(words) == len(form.split()):
                answers[open_point.option] = words[0] if len(words) == 1 else tuple(words)
    profile = _with_simulation(profile, policy)
    path = out or Path(f"{profile.name}.yaml")
    refuse_to_replace(path, overwrite)
    write_text(
        path, profile.model_copy(update={"urdf": os.path.relpath(urdf.resolve(), path.resolve().parent)}).to_yaml()
    )
    print(f"IMU: {profile.imu.frame}. Feet: {profile.left.foot}, {profile.right.foot}. Sole: {profile.sole}.")
    print(f"Wrote {path}. Use it with --robot {path}.")


def _with_simulation(profile: "RobotProfile", policy: Path | None) -> "RobotProfile":
    """Odometry needs none of it, so unless a policy shows the wish to simulate, a fault here is only a notice."""
    from focus_isaac.robot.discover_simulation import discover_simulation
    from focus_isaac.robot.model import RobotModel
    from focus_isaac.robot.simplify import check_simulable, simulation_faults

    known = None
    if policy:
        require_extra("sim")
        from focus_tasks.policies.conventions import joint_facts

        known = joint_facts(policy)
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
