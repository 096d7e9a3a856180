"""Turns a human's motion, or another robot's, into a robot's clip."""

from dataclasses import replace
from pathlib import Path

from focus_isaac.extras import require_extra
from focus_isaac.files import PathLike, cache_folder, file_digest, stable_hash
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.retarget.bvh import read_bvh
from focus_isaac.motion.retarget.performer import Performer, choose_skeleton, human_performer, robot_performer
from focus_isaac.motion.retarget.targets import plan_targets
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile

__all__ = ["retarget_bvh", "retarget_clip"]


def _retarget(performer: Performer, robot: RobotProfile, name: str) -> Clip:
    require_extra("retarget")
    from focus_isaac.motion.retarget.solver import solve

    model = RobotModel(robot, robot.sim.joints)
    return solve(plan_targets(performer, model), model, name)


def retarget_bvh(file: PathLike, robot: RobotProfile, skeleton: PathLike | None = None) -> Clip:
    """`skeleton` is a shipped mapping's name or a mapping file; by default, one that fits, or the file's own shape."""
    path = Path(file)
    bvh = read_bvh(path)
    mapping = choose_skeleton(bvh, skeleton)
    code = [source.read_text() for source in sorted(Path(__file__).parent.glob("*.py"))]
    key = stable_hash(
        file_digest(path), mapping, robot.sim, robot.legs, robot.sole, file_digest(robot.urdf_path), *code
    )
    cached = cache_folder("retargeted") / f"{key:x}.npz"
    if not cached.exists():
        _retarget(human_performer(bvh, mapping), robot, path.stem).save(cached)
    return replace(Clip.load(cached), name=path.stem, identity=path.stem, details={"file": path.name})


def retarget_clip(clip: Clip, source: RobotProfile, robot: RobotProfile) -> Clip:
    result = _retarget(robot_performer(clip, RobotModel(source, source.sim.joints)), robot, clip.name)
    labels = {field: getattr(clip, field) for field in ("category", "identity", "source", "licence")}
    return replace(result, **labels, details={"retargeted_from": source.name})
