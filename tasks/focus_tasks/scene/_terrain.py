"""Tiles of ground side by side: where an episode goes on them, and how high the ground is anywhere."""

import math
from dataclasses import dataclass
from typing import Any

import isaaclab.sim as sim_utils
import numpy as np
import torch
import trimesh
from isaaclab.assets import AssetBaseCfg
from isaaclab.utils.warp import convert_to_warp_mesh, raycast_mesh
from isaaclab_physx.sim.schemas import PhysxCollisionCfg

from focus_isaac.conventions import Array
from focus_isaac.dataset.ground import GroundKind, GroundRanges
from focus_tasks.scene._tiles import BUILDERS, TILE_SIZE, Drawn, Piece

_PITCH = TILE_SIZE + 1.0  # m, between the tiles' centres
_MARGIN = 1.5  # m from a tile's edge, at which an episode ends
_FARTHEST_PLACE = 16.0  # m from a tile's centre; the rest is room to stray
_RAY_HEIGHT = 60.0  # m
# Contacts are made this far ahead, so that a fast foot with small colliders cannot pass through a mesh in one step.
_CONTACT_OFFSET = 0.03  # m


@dataclass(frozen=True)
class Tile:
    kind: GroundKind
    drawn: Drawn
    centre: Array  # (2,)


@dataclass(frozen=True)
class Site:
    """Where one episode takes place."""

    tile: Tile
    place: Array  # (2,), from -1 to 1 across the room that the motion leaves on the tile


class Terrain:
    """Isaac Lab's `TerrainImporter` gives all the ground one material, so each piece is spawned with its own here."""

    def __init__(self, ranges: GroundRanges, seed: int, mass: float, device: str) -> None:
        kinds = [kind for kind, share in ranges.shares.items() if share > 0]
        kinds = [kind for kind in kinds for _ in range(1 if kind == "flat" else ranges.tiles)]
        self._weights = np.array([ranges.shares[kind] / kinds.count(kind) for kind in kinds])
        self.tiles: list[Tile] = []
        self._pieces: list[Piece] = []
        side = math.ceil(math.sqrt(len(kinds)))
        for number, kind in enumerate(kinds):
            pieces, drawn = BUILDERS[kind](ranges, np.random.default_rng([seed, number]), mass)
            centre = (np.array(divmod(number, side)) - (side - 1) / 2) * _PITCH
            for piece in pieces:
                piece.mesh.apply_translation([*centre, 0.0])
            self._pieces += pieces
            self.tiles.append(Tile(kind, drawn, centre))
        whole: Any = trimesh.util.concatenate([piece.mesh for piece in self._pieces])
        whole.update_faces(whole.face_normals[:, 2] > 0.1)
        self._surface = convert_to_warp_mesh(whole.vertices, whole.faces, device)

    def asset_cfg(self) -> AssetBaseCfg:
        def spawn(path: str, *_: Any, **__: Any) -> Any:
            root = sim_utils.create_prim(path)
            for number, piece in enumerate(self._pieces):
                _spawn(piece, f"{path}/piece_{number}")
            return root

        return AssetBaseCfg(prim_path="/World/ground", collision_group=-1, spawn=sim_utils.SpawnerCfg(func=spawn))

    def draw_site(self, rng: np.random.Generator, kind: str | None = None) -> Site:
        weights = self._weights * [kind in (None, tile.kind) for tile in self.tiles]
        return Site(self.tiles[rng.choice(len(self.tiles), p=weights / weights.sum())], rng.uniform(-1, 1, 2))

    def start_of(self, site: Site, path: Array) -> Array:
        """Where on the site's tile a motion starts, given its path (frames, 2)."""
        low, high = path.min(axis=0), path.max(axis=0)
        room = (_FARTHEST_PLACE - (high - low) / 4).clip(min=0.0)
        start = site.place * room + path[0] - (low + high) / 2
        return site.tile.centre + start.clip(3 * _MARGIN - TILE_SIZE / 2, TILE_SIZE / 2 - 3 * _MARGIN)

    def is_at_edge(self, xy: torch.Tensor, centres: torch.Tensor) -> torch.Tensor:
        return (xy - centres).abs().amax(dim=-1) > TILE_SIZE / 2 - _MARGIN

    def surface(self, xy: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The height and the normal of the unloaded ground under points (..., 2). Off the tiles, it is level at 0."""
        starts = torch.nn.functional.pad(xy.float().nan_to_num(), (0, 1), value=_RAY_HEIGHT)
        up = starts.new_tensor([0.0, 0.0, 1.0])
        hits, _, normals, _ = raycast_mesh(
            starts, -up.expand_as(starts).contiguous(), self._surface, return_normal=True
        )
        found = hits[..., 2:].isfinite()
        return torch.where(found[..., 0], hits[..., 2], 0.0), torch.where(found, normals, up)


def _spawn(piece: Piece, path: str) -> None:
    common = {
        "collision_props": [
            sim_utils.UsdPhysicsCollisionCfg(collision_enabled=True),
            PhysxCollisionCfg(contact_offset=_CONTACT_OFFSET, rest_offset=0.0),
        ],
        "physics_material": piece.material,
    }
    if piece.solid:
        cfg = sim_utils.CuboidCfg(size=tuple(piece.mesh.extents), **common)
        cfg.func(path, cfg, translation=tuple(piece.mesh.bounds.mean(axis=0)))
    else:
        mesh = sim_utils.MeshFileCfg.TriangleMeshCfg(vertices=piece.mesh.vertices, faces=piece.mesh.faces)
        cfg = sim_utils.MeshFileCfg(mesh=mesh, **common)
        cfg.func(path, cfg)
