"""A robot's kinematics, kept between episodes: it takes longer to build than to run on one."""

from functools import lru_cache

from focus_isaac.robot.kinematics import LegKinematics
from focus_isaac.robot.profile import RobotProfile


def kinematics_of(robot: RobotProfile) -> LegKinematics:
    return _built(robot.model_dump_json())


@lru_cache(maxsize=1)
def _built(profile_json: str) -> LegKinematics:
    return LegKinematics(RobotProfile.model_validate_json(profile_json))
