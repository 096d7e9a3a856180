"""Why no sample comes."""

from focus_isaac.live._network import LOOPBACK, Network, interfaces
from focus_isaac.live._sources import Source
from focus_isaac.logs.ros_types import IMU, JOINT_STATE, LOW_STATE

_FLAGS = {LOW_STATE: "--lowstate-topic", IMU: "--imu-topic", JOINT_STATE: "--joint-topic"}
_MOST_LISTED = 30


def why_silent(source: Source, network: Network) -> str:
    seen = network.published_by_others()
    missing = [each for each in source.subscriptions if seen.get(each.name) != each.kind]
    if not missing:
        quiet = [each for each in source.subscriptions if not each.heard]
        if quiet:
            return f"No data: {quiet[0].name} has a publisher, but nothing has come from it yet."
        return f"No data: {source.problem or 'its publisher has gone quiet'}."
    wanted = " or ".join(f"{each.kind} on {each.name}" for each in missing)
    if not seen:
        others = [name for name in interfaces() if name not in (network.interface, LOOPBACK)]
        advice = f", or pass the robot's --interface ({', '.join(others)})" * bool(others)
        return f"No data: nothing publishes {wanted}, and no topic is seen on {network}. Check ROS_DOMAIN_ID{advice}."
    names = sorted(seen, key=lambda name: (seen[name] not in _FLAGS, name))
    lines = [f"  {_FLAGS.get(seen[name], ''):<17}{name} ({seen[name]})" for name in names[:_MOST_LISTED]]
    more = [f"  and {len(names) - _MOST_LISTED} more"] * (len(names) > _MOST_LISTED)
    return "\n".join([f"No data: nothing publishes {wanted}. These topics are seen on {network}:", *lines, *more])
