"""ROS message types as Cyclone DDS needs them, made from the definitions that bags use."""

from functools import cache
from importlib import metadata
from typing import Any

from cyclonedds.idl import make_idl_struct, types
from cyclonedds.idl._support import Endianness

from focus_isaac.logs._ros_messages import LITTLE_ENDIAN_CDR
from focus_isaac.logs.ros_types import typestore

IS_OLD_CYCLONE = metadata.version("cyclonedds").startswith("0.")

# Unitree's robots run Cyclone 0.10, where a uint8 is an octet. Announcing the uint8 of 11 crashes such a peer.
_OCTET = types.uint8 if IS_OLD_CYCLONE else types.byte
_BASES = {"string": str, "bool": bool, "byte": _OCTET, "uint8": _OCTET}


class Received:
    """Cyclone adds `sample_info`."""

    __slots__ = ("data", "sample_info")
    sample_info: Any

    def __init__(self, data: bytes) -> None:
        self.data = data


def _field(node: Any) -> Any:
    kind, detail = node
    if kind.name == "BASE":
        return _BASES.get(detail[0]) or getattr(types, detail[0])
    if kind.name == "NAME":
        return idl_type(detail)
    inner = _field(detail[0])
    return types.array[inner, detail[1]] if kind.name == "ARRAY" else types.sequence[inner]  # type: ignore[misc]


@cache
def idl_type(kind: str) -> Any:
    """Its samples are `Received` bytes, and what is written is its `data`. Cyclone's codec needs over 1 ms."""
    package, _, name = kind.split("/")
    fields = {field: _field(node) for field, node in typestore().fielddefs[kind][1]}
    made: Any = make_idl_struct(f"{name}_", f"{package}.msg.dds_.{name}_", fields)
    codec = made.__idl__
    if IS_OLD_CYCLONE:
        codec.fill_type_data = lambda: None  # so types match by name, as in ROS 2 itself; see also `_configuration`

    def deserialize(data: bytes) -> Received:
        if data[:2] != LITTLE_ENDIAN_CDR[:2]:  # big-endian, or XCDR2
            data = codec.serialize(codec.deserialize(data), use_version_2=False, endianness=Endianness.Little)
        return Received(data)

    made.deserialize, made.serialize = staticmethod(deserialize), lambda sample, **encoding: sample.data
    return made
