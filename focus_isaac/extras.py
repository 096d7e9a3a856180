"""Names the extra that a feature needs, in place of an ImportError."""

from importlib.util import find_spec

from focus_isaac.errors import MissingExtraError

EXTRA_MODULES = {
    "train": ("torch", "onnx", "onnxscript", "tensorboard"),
    "sim": ("isaaclab", "ovphysx", "rsl_rl", "urdf_usd_converter"),
    "retarget": ("pink", "daqp"),
    "convert": ("xacrodoc", "mujoco"),
    "ros": ("rosbags",),
    "live": ("rosbags", "cyclonedds"),
    "ray": ("ray",),
    "bench": ("torch", "onnxscript", "gtsam"),
}


def missing_modules(extra: str) -> list[str]:
    return [module for module in EXTRA_MODULES[extra] if find_spec(module) is None]


def require_extra(extra: str) -> None:
    if missing := missing_modules(extra):
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({missing[0]} is missing): install focus-isaac[{extra}]"
        )
