"""Turns a xacro or an MJCF file into a URDF, so that nothing after `focus robot init` needs their libraries."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

from focus_isaac._limits import LARGEST_URDF, whole_text
from focus_isaac.errors import RobotError
from focus_isaac.extras import require_extra
from focus_isaac.robot._shapes import find_mesh


def foreign_format(path: Path) -> str | None:
    """'xacro', 'MJCF', or None for anything else. Expanded URDFs often keep xacro's namespace, so that is no sign."""
    text = re.sub(r"<!--.*?(-->|\Z)", "", whole_text(path, LARGEST_URDF, RobotError), flags=re.DOTALL)
    if "<xacro:" in text and "<robot" in text:
        return "xacro"
    return "MJCF" if re.match(r"\s*(<\?.*?\?>\s*)?<mujoco[\s>]", text) else None


def _expand(path: Path, arguments: dict[str, str]) -> ElementTree.Element:
    from xacrodoc import XacroDoc, packages

    packages.reset()
    # The file's own package and those beside it, whether or not ROS knows them.
    for folder in reversed(path.resolve().parents[:4]):
        packages.update_package_cache({found.parent.name: found.parent for found in folder.glob("*/package.xml")})
        packages.update_package_cache({folder.name: folder})
    try:
        return ElementTree.fromstring(XacroDoc.from_file(path.resolve(), subargs=arguments).to_urdf_string())
    except Exception as failure:  # xacro evaluates Python expressions, which can raise anything
        cause = " ".join(str(failure).split())
        advice = ": pass --xacro-arg NAME=VALUE" if "substitution argument" in cause else ""
        advice = ": put it beside this file's package, or source your ROS workspace" if "not found" in cause else advice
        raise RobotError(f"{path} cannot be expanded ({cause}){advice}") from None


def converted_urdf(path: Path, folder: Path, arguments: dict[str, str]) -> str:
    """The text of a URDF that will lie in `folder`. `arguments` are xacro's."""
    require_extra("convert")
    if foreign_format(path) == "xacro":
        robot = _expand(path, arguments)
    else:
        from focus_isaac.robot._mjcf import urdf_from_mjcf

        robot = urdf_from_mjcf(path)
    for mesh in robot.iter("mesh"):
        address = mesh.get("filename", "")
        try:
            file = find_mesh(address, path, "")
        except RobotError:  # it is named when something needs it
            if "://" in address.removeprefix("file://"):
                continue
            file = path.resolve().parent / address.removeprefix("file://")
        mesh.set("filename", Path(os.path.relpath(file, folder.resolve())).as_posix())
    ElementTree.indent(robot)
    return ElementTree.tostring(robot, encoding="unicode") + "\n"
