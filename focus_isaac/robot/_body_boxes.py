"""Colliders for the body, from the links' inertias, so that a robot can fall with no meshes at hand."""

import numpy as np

from focus_isaac.robot.feet import Collider
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.simplify import link_names

_THINNEST = 0.02  # m


def body_boxes(robot: RobotModel) -> dict[str, Collider]:
    """For each link but the feet, the solid box with its mass and moments: a^2 = 6 (Iyy + Izz - Ixx) / m."""
    boxes = {}
    for link, joint in zip(link_names(robot), [0, *map(robot.model.getJointId, robot.joints)], strict=True):
        inertia = robot.model.inertias[joint]
        moments = np.diag(inertia.inertia)
        edges = np.sqrt((6 * (moments.sum() - 2 * moments) / inertia.mass).clip(min=_THINNEST**2))
        boxes[link] = Collider("box", tuple(inertia.lever.round(4).tolist()), tuple(edges.round(4).tolist()))
    return {link: box for link, box in boxes.items() if link not in [leg.foot for leg in robot.profile.legs]}
