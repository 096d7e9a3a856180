"""Where each foot meets the ground, and how fast it slips there, from the foot's motion and its colliders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.robot.feet import Collider

Ground = Callable[[Array], tuple[Array, Array]]  # world xy (..., 2) to height (...) and unit normal (..., 3)

_TOUCHING = 0.001  # m; a point this much higher than the lowest counts 1/e as much towards the contact point
_ALONG = (-0.5, -0.25, 0.0, 0.25, 0.5)  # of a long collider, whose middle may rest on the edge of a step


def flat_ground(xy: Array) -> tuple[Array, Array]:
    return np.zeros(xy.shape[:-1]), np.broadcast_to([0.0, 0.0, 1.0], (*xy.shape[:-1], 3))


@dataclass(frozen=True)
class FootMotion:
    """Of the foot frames, in the world: arrays (frames, feet, ...)."""

    position: Array
    quat: Array
    velocity: Array
    angular_velocity: Array


def _as_spheres(colliders: Sequence[Collider]) -> tuple[Array, Array]:
    """The centres and radii of spheres that outline the sole."""
    spheres = []
    for collider in colliders:
        match collider.kind, collider.size:
            case "box", (length, width, height):
                radius, offsets = 0.0, [(x * length, y * width, -height / 2) for x in _ALONG for y in (-0.5, 0.5)]
            case "capsule", (radius, length):
                offsets = [(x * length, 0.0, 0.0) for x in _ALONG]
            case _:
                radius, offsets = collider.size[0], [(0.0, 0.0, 0.0)]
        spheres += [(*np.add(collider.centre, offset), radius) for offset in offsets]
    return np.array(spheres)[:, :3], np.array(spheres)[:, 3]


def footing(feet: FootMotion, contact: Array, colliders: Sequence[Collider], ground: Ground) -> dict[str, Array]:
    """The schema's groups for the feet and the ground under them, as arrays (frames, feet, ...)."""
    centres, radii = _as_spheres(colliders)
    axes = Rotation.from_quat(feet.quat.reshape(-1, 4)).as_matrix().reshape(*contact.shape, 3, 3)
    centres = feet.position[:, :, None] + centres @ np.swapaxes(axes, -1, -2)
    heights, normals = ground(centres[..., :2])
    clearance = (centres[..., 2] - heights) * normals[..., 2] - radii
    above_lowest = clearance - clearance.min(axis=-1, keepdims=True)
    # A flat foot's lowest point jumps from corner to corner, so in contact all the points that touch are averaged.
    weights = np.where(contact[..., None], np.exp(-above_lowest / _TOUCHING), above_lowest == 0)
    weights /= weights.sum(axis=-1, keepdims=True)
    point = (weights[:, :, None] @ (centres - radii[:, None] * normals))[:, :, 0]
    height, normal = ground(point[..., :2])
    velocity = feet.velocity + np.cross(feet.angular_velocity, point - feet.position)
    slip = velocity - normal * np.sum(velocity * normal, axis=-1, keepdims=True)
    return {
        "ground_height": height,
        "ground_normal": normal,
        "foot_position": feet.position,
        "foot_quat": feet.quat,
        "contact_point": point,
        "slip_velocity": np.where(contact[..., None], slip, 0.0),
    }
