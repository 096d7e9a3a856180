"""The columns of a dataset. Its sensor columns are the plain log layout, so each episode is also a log."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from focus_isaac.conventions import RATE, SIDES

DATASET_FORMAT = "focus-dataset"
DATASET_VERSION = 1
METADATA_KEY = b"focus"

CONVENTIONS = {
    "units": "SI, radians",
    "world": "z up, with the floor at zero",
    "body": "the IMU's frame",
    "quaternions": "xyzw, body to world",
}

# group: its columns, unit, frame. '{}' in a name stands for each joint.
_XYZ, _XYZW = "xyz", "xyzw"
_SENSORS = {
    "acc": ([f"acc_{axis}" for axis in _XYZ], "m/s^2", "body"),
    "gyro": ([f"gyro_{axis}" for axis in _XYZ], "rad/s", "body"),
    "quat": ([f"quat_{axis}" for axis in _XYZW], "1", "body to world"),
    "joint_pos": (["{}.pos"], "rad", "joint"),
    "joint_vel": (["{}.vel"], "rad/s", "joint"),
    "joint_effort": (["{}.effort"], "N m", "joint"),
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
    "contact": ([f"contact_{side}" for side in SIDES], "1", ""),
    "foot_force": ([f"foot_force_{side}" for side in SIDES], "N", "world z"),
}
LABEL_GROUPS = {
    "t": FRAME_GROUPS["t"],
    "fk_position": ([f"fk_position_{side}_{axis}" for side in SIDES for axis in _XYZ], "m", "body"),
    "fk_velocity": ([f"fk_velocity_{side}_{axis}" for side in SIDES for axis in _XYZ], "m/s", "world"),
}
FRAME_KEYS = {"episode": pa.int64(), "motion": pa.string(), "category": pa.string(), "split": pa.string()}
LABEL_KEYS = {"episode": pa.int64()}
_TYPES = {"t": pa.float64(), "contact": pa.bool_()}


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
    header = {"format": DATASET_FORMAT, "version": DATASET_VERSION, "rate": RATE, "conventions": CONVENTIONS}
    header |= {"joint_names": list(joints), "units": {group: unit for group, (_, unit, _) in groups.items()}}
    header |= {"frames": {group: frame for group, (_, _, frame) in groups.items() if frame}}
    return pa.schema(fields, {METADATA_KEY: json.dumps(header | about)})


def frame_schema(joints: Sequence[str], about: Mapping[str, Any]) -> pa.Schema:
    return _schema(FRAME_KEYS, FRAME_GROUPS, joints, about)


def label_schema(joints: Sequence[str], about: Mapping[str, Any]) -> pa.Schema:
    return _schema(LABEL_KEYS, LABEL_GROUPS, joints, about)
