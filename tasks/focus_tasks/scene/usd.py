"""Converts a robot to USD, once, and keeps the result in the cache."""

import contextlib
import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

from focus_isaac.errors import RobotError
from focus_isaac.files import atomic_path, cache_folder, stable_hash
from focus_isaac.robot._body_boxes import body_boxes
from focus_isaac.robot._usd_names import _usd_name
from focus_isaac.robot.feet import FootShape, foot_colliders
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.simplify import _foot_shifts, simplified_urdf

_CONVERTER = Path(__file__).with_name("convert_urdf.py")


def robot_usd(
    robot: RobotModel, foot_shape: FootShape, visuals: bool, body_colliders: bool, boxes: bool = False
) -> Path:
    """`body_colliders` are the URDF's own, while `boxes` are made from the links' inertias."""
    profile = robot.profile
    urdf = simplified_urdf(robot, visuals, body_colliders)
    shapes = [asdict(collider) for collider in foot_colliders(profile.sole, foot_shape)]
    body = {_usd_name(link): [asdict(box)] for link, box in body_boxes(robot).items()} if boxes else {}
    colliders = json.dumps({_usd_name(leg.foot): shapes for leg in profile.legs} | body)
    shifts = json.dumps(_foot_shifts(robot))
    folder = cache_folder("usd") / f"{profile.name}-{stable_hash(urdf, colliders, shifts, _CONVERTER.read_text()):x}"
    if not folder.exists():
        # Another worker may finish the same conversion first; its copy is as good.
        with contextlib.suppress(OSError), atomic_path(folder) as partial:
            partial.mkdir()
            (partial / "robot.urdf").write_text(urdf)
            (partial / "colliders.json").write_text(colliders)
            (partial / "shifts.json").write_text(shifts)
            # A process of its own, since Isaac Sim brings a USD library that clashes with the converter's.
            done = subprocess.run([sys.executable, "-P", _CONVERTER, partial], capture_output=True, text=True)
            if done.returncode:
                raise RobotError(f"{profile.urdf_path} cannot be converted: {done.stderr.strip().splitlines()[-1]}")
    if not folder.exists():
        raise RobotError(f"cannot write {folder}: free some space there, or set FOCUS_CACHE")
    return folder / "robot.usda"
