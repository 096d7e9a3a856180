"""The columns of a dataset. Its sensor columns are the plain log layout, so each episode is also a log."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from focus_isaac.conventions import RATE, SIDES

DATASET_FORMAT = "focus-dataset"
DATASET_VERSION = 2
METADATA_KEY = b"focus"
PHYSICS_STEPS = 4  # in a frame at 50 Hz

CONVENTIONS = {
    "units": "SI, radians",
    "world": "z up; a flat floor is at zero",
    "body": "the IMU's frame",
    "quaternions": "xyzw, body to world",
}

# group: its columns, unit, frame. '{}' in a name stands for each joint.
_XYZ, _XYZW = "xyz", "xyzw"


def _for_each_foot(name: str, axes: str = "") -> list[str]:
    return [f"{name}_{side}_{axis}".removesuffix("_") for side in SIDES for axis in axes or [""]]


_SENSORS = {
    "acc": ([f"acc_{axis}" for axis in _XYZ], "m/s^2", "body"),
    "gyro": ([f"gyro_{axis}" for axis in _XYZ], "rad/s", "body"),
    "quat": ([f"quat_{axis}" for axis in _XYZW], "1", "body to world"),
    "joint_pos": (["{}.pos"], "rad", "joint"),
    "joint_vel": (["{}.vel"], "rad/s", "joint"),
    "joint_effort": (["{}.effort"], "N m", "joint"),
}
MEASURED_GROUPS = tuple(_SENSORS)  # each has a twin, whose name starts with 'clean_'
SINCE_VERSION_2 = {
    "stamp": (["stamp"], "s", ""),
    "clean_acc_steps": ([f"clean_acc_step{n}_{axis}" for n in range(PHYSICS_STEPS) for axis in _XYZ], "m/s^2", "body"),
    "ground_height": (_for_each_foot("ground_height"), "m", "world z"),
    "ground_normal": (_for_each_foot("ground_normal", _XYZ), "1", "world"),
    "foot_position": (_for_each_foot("foot_position", _XYZ), "m", "world"),
    "foot_quat": (_for_each_foot("foot_quat", _XYZW), "1", "foot to world"),
    "contact_point": (_for_each_foot("contact_point", _XYZ), "m", "world"),
    "slip_velocity": (_for_each_foot("slip_velocity", _XYZ), "m/s", "world"),
    "body_contact": (["body_contact"], "1", ""),
    "suspended": (["suspended"], "1", ""),
}
FRAME_GROUPS = {
    "t": (["t"], "s", ""),
    "phase": (["phase"], "share of the clip", ""),
    **_SENSORS,
    "joint_target": (["{}.target"], "rad", "joint"),
    **{f"clean_{group}": ([f"clean_{name}" for name in names], *rest) for group, (names, *rest) in _SENSORS.items()},
    "position": ([f"position_{axis}" for axis in _XYZ], "m", "world"),
    "velocity": ([f"velocity_{axis}" for axis in _XYZ], "m/s", "world"),
    "root_position": ([f"root_position_{axis}" for axis in _XYZ], "m", "world"),
    "root_quat": ([f"root_quat_{axis}" for axis in _XYZW], "1", "root link to world"),
    "contact": (_for_each_foot("contact"), "1", ""),
    "foot_force": (_for_each_foot("foot_force"), "N", "world z"),
    **SINCE_VERSION_2,
}
LABEL_GROUPS = {
    "t": FRAME_GROUPS["t"],
    "fk_position": (_for_each_foot("fk_position", _XYZ), "m", "body"),
    "fk_velocity": (_for_each_foot("fk_velocity", _XYZ), "m/s", "world"),
}
FRAME_KEYS = {"episode": pa.int64(), **dict.fromkeys(("motion", "category", "split", "controller"), pa.string())}
LABEL_KEYS = {"episode": pa.int64()}
_TYPES = dict.fromkeys(("t", "stamp"), pa.float64()) | dict.fromkeys(
    ("contact", "body_contact", "suspended"), pa.bool_()
)


def columns_of(group: str, joints: Sequence[str]) -> list[str]:
    names = (FRAME_GROUPS | LABEL_GROUPS)[group][0]
    return [names[0].format(joint) for joint in joints] if "{}" in names[0] else list(names)


def _schema(keys: Mapping[str, pa.DataType], groups: Mapping[str, Any], joints: Sequence[str], about: Any) -> pa.Schema:
    fields = [pa.field(name, kind) for name, kind in keys.items()]
    for group, (_, unit, frame) in groups.items():
        notes = {"unit": unit, "frame": frame}
        fields += [
            pa.field(name, _TYPES.get(group, pa.float32()), metadata=notes) for name in columns_of(group, joints)
        ]
    header = {"format": DATASET_FORMAT, "conventions": CONVENTIONS}
    header |= {"joint_names": list(joints), "units": {group: unit for group, (_, unit, _) in groups.items()}}
    header |= {"frames": {group: frame for group, (_, _, frame) in groups.items() if frame}}
    return pa.schema(fields, {METADATA_KEY: json.dumps(header | about)})


def frame_schema(joints: Sequence[str], about: Mapping[str, Any], version: int = 1, rate: float = RATE) -> pa.Schema:
    """A writer that has the groups of a later `version` asks for it."""
    absent = {"controller", *SINCE_VERSION_2} if version == 1 else set()
    if rate != RATE:
        absent.add("clean_acc_steps")  # each frame is a physics step
    keys = {name: kind for name, kind in FRAME_KEYS.items() if name not in absent}
    groups = {name: group for name, group in FRAME_GROUPS.items() if name not in absent}
    return _schema(keys, groups, joints, {"version": version, "rate": float(rate), **about})


def label_schema(joints: Sequence[str], about: Mapping[str, Any]) -> pa.Schema:
    return _schema(LABEL_KEYS, LABEL_GROUPS, joints, {"version": DATASET_VERSION, "rate": RATE, **about})
