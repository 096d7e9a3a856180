"""An estimator's ONNX file, and what it says about itself."""

from pathlib import Path
from typing import Any, Literal

from focus_isaac._limits import parse_json
from focus_isaac.conventions import RATE
from focus_isaac.errors import ModelError
from focus_isaac.files import ASSETS, PathLike
from focus_isaac.onnx_files import InferenceSession, open_session
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings, check_version

METADATA_KEY = "focus_model"
ANY_ROBOT = "any"  # in place of a robot's name, in a model that was trained across robots
_NEWEST_VERSION = 2  # which only `focus-plus` has


class ModelInfo(Settings):
    format: Literal["focus-model"] = "focus-model"
    version: int = 1
    method: str
    robot: str
    joint_names: tuple[str, ...]
    rate: float = RATE
    inputs: str  # in words
    parameters: int
    calibration: dict[str, float] = {}
    training: dict[str, Any] = {}  # config, seed and dataset


def shipped_model(robot: str, method: str, quantised: bool = True) -> Path | None:
    """The quantised copy where there is one, unless that is declined."""
    suffixes = (".int8.onnx", ".onnx") if quantised else (".onnx",)
    paths = [ASSETS / "models" / f"{robot}_{method}{suffix}" for suffix in suffixes]
    return next((path for path in paths if path.is_file()), None)


def read_info(session: InferenceSession, path: PathLike) -> ModelInfo:
    try:
        content = parse_json(session.get_modelmeta().custom_metadata_map[METADATA_KEY])
    except (KeyError, ValueError):
        raise ModelError(f"{path} is not an odometry model: make one with `focus train`") from None
    check_version(content.get("version"), _NEWEST_VERSION, path, ModelError)
    return ModelInfo.parse(content, path, ModelError)


class Model:
    def __init__(self, path: PathLike, profile: RobotProfile) -> None:
        self.path, self.session = Path(path), open_session(path, ModelError)
        self.info = read_info(self.session, path)
        if self.info.robot == ANY_ROBOT and not self.info.joint_names:
            return
        if self.info.robot != profile.name:
            raise ModelError(
                f"{path} was trained for '{self.info.robot}', not '{profile.name}': a model belongs to its robot"
            )
        if self.info.joint_names != profile.leg_joints:
            raise ModelError(
                f"{path} reads other joints than the legs of this '{profile.name}' profile, or in another order"
            )
