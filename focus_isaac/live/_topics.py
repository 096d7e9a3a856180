"""The topics that a robot's state comes on."""

from dataclasses import dataclass

from focus_isaac.errors import ConfigError
from focus_isaac.live._network import topic_name


@dataclass(frozen=True)
class Topics:
    imu: str  # a LowState if there are no `joints`, and else an Imu
    joints: tuple[str, ...] = ()
    fixes: str | None = None
    sigma: float = 0.05  # m, of a fix that gives no covariance


def state_topics(low_state: str | None, imu: str | None, joints: str | None) -> tuple[str, tuple[str, ...]]:
    """From the flags that `focus live` and `focus play` share."""
    if imu is None and joints is None:
        return topic_name(low_state or "/lowstate"), ()
    if low_state:
        raise ConfigError("give either --lowstate-topic, or --imu-topic and --joint-topic")
    names = dict.fromkeys(topic_name(name) for name in (joints or "/joint_states").split(","))
    return topic_name(imu or "/imu"), tuple(names)
