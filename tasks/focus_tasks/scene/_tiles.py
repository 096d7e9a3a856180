"""Square tiles of ground around the origin, one function a kind. The shapes come from Isaac Lab's generators."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import isaaclab.sim as sim_utils
import isaaclab.terrains as terrains
import numpy as np
import torch
import trimesh
from isaaclab.terrains.height_field.utils import convert_height_field_to_mesh

from focus_isaac.conventions import GRAVITY
from focus_isaac.dataset.ground import GroundKind, GroundRanges
from focus_tasks.scene._material import floor_material

TILE_SIZE = 64.0  # m; a run of 20 s fits
_PATCH_SHARE = 0.4
_SOFT_DAMPING_RATIO = (0.3, 1.0)
_POINTS_OF_A_SOLE = 4


@dataclass(frozen=True)
class Piece:
    """A mesh is only a surface, which a foot that sinks would pass through. A solid piece is a box instead."""

    mesh: trimesh.Trimesh
    material: sim_utils.RigidBodyMaterialCfg
    solid: bool = False


Drawn = dict[str, float]
Builder = Callable[[GroundRanges, np.random.Generator, float], tuple[list[Piece], Drawn]]


def _draw(ranges: GroundRanges, rng: np.random.Generator, *names: str) -> Drawn:
    return {name: round(rng.uniform(*getattr(ranges, name)), 4) for name in names}


def _slab(material: sim_utils.RigidBodyMaterialCfg) -> Piece:
    box = trimesh.creation.box(bounds=[[-TILE_SIZE / 2] * 2 + [-1.0], [TILE_SIZE / 2] * 2 + [0.0]])
    return Piece(box, material, solid=True)


def _generated(cfg: Any, rng: np.random.Generator) -> trimesh.Trimesh:
    cfg.size = (TILE_SIZE, TILE_SIZE)
    with torch.random.fork_rng():
        torch.manual_seed(int(rng.integers(2**31)))
        meshes, _ = cfg.function(0.0, cfg)
    mesh = trimesh.util.concatenate(meshes).apply_translation([-TILE_SIZE / 2, -TILE_SIZE / 2, 0.0])
    mesh.update_faces(mesh.face_normals[:, 2] > -0.5)  # nothing comes from below
    return mesh


def flat(ranges: GroundRanges, rng: np.random.Generator, mass: float) -> tuple[list[Piece], Drawn]:
    return [_slab(floor_material())], {}


def slope(ranges: GroundRanges, rng: np.random.Generator, mass: float) -> tuple[list[Piece], Drawn]:
    drawn = _draw(ranges, rng, "slope")
    hill = terrains.HfPyramidSlopedTerrainCfg(
        slope_range=(drawn["slope"],) * 2, platform_width=2.0, horizontal_scale=1.0, vertical_scale=0.001
    )
    return [Piece(_generated(hill, rng), floor_material())], drawn


def steps(ranges: GroundRanges, rng: np.random.Generator, mass: float) -> tuple[list[Piece], Drawn]:
    drawn = _draw(ranges, rng, "step_height", "step_depth")
    pyramid = terrains.MeshPyramidStairsTerrainCfg(
        step_height_range=(drawn["step_height"],) * 2,
        step_width=drawn["step_depth"],
        platform_width=2 * drawn["step_depth"] + 0.1,  # the generator takes up to two steps off it
    )
    return [Piece(_generated(pyramid, rng), floor_material())], drawn


def rough(ranges: GroundRanges, rng: np.random.Generator, mass: float) -> tuple[list[Piece], Drawn]:
    drawn = _draw(ranges, rng, "slab_height", "slab_width")
    width = (TILE_SIZE - 0.1) / (TILE_SIZE // drawn["slab_width"])  # the generator insists on a border
    slabs = terrains.MeshRandomGridTerrainCfg(grid_width=width, grid_height_range=(drawn["slab_height"] / 2,) * 2)
    return [Piece(_generated(slabs, rng), floor_material())], drawn


def slippery(ranges: GroundRanges, rng: np.random.Generator, mass: float) -> tuple[list[Piece], Drawn]:
    drawn = _draw(ranges, rng, "patch_friction", "patch_width")
    cells = round(TILE_SIZE / drawn["patch_width"])
    vertices, faces = convert_height_field_to_mesh(np.zeros((cells + 1, cells + 1)), TILE_SIZE / cells, 1.0)
    vertices[:, :2] -= TILE_SIZE / 2
    is_patch = np.repeat(rng.random(cells**2) < _PATCH_SHARE, 2)  # two triangles a cell
    friction = drawn["patch_friction"]
    patch = floor_material(static_friction=friction, dynamic_friction=friction, friction_combine_mode="min")
    parts = (faces[is_patch], patch), (faces[~is_patch], floor_material())
    return [Piece(trimesh.Trimesh(vertices, own), material) for own, material in parts], drawn


def soft(ranges: GroundRanges, rng: np.random.Generator, mass: float) -> tuple[list[Piece], Drawn]:
    """Each point of contact is a spring and a damper, which the solver treats implicitly."""
    drawn = _draw(ranges, rng, "sink") | {"damping_ratio": round(rng.uniform(*_SOFT_DAMPING_RATIO), 2)}
    share = mass / _POINTS_OF_A_SOLE
    stiffness = share * GRAVITY / drawn["sink"]
    damping = 2 * drawn["damping_ratio"] * math.sqrt(stiffness * share)
    return [_slab(floor_material(compliant_contact_stiffness=stiffness, compliant_contact_damping=damping))], drawn


BUILDERS: dict[GroundKind, Builder] = {
    "flat": flat,
    "slope": slope,
    "steps": steps,
    "rough": rough,
    "slippery": slippery,
    "soft": soft,
}
