"""Puts each episode somewhere on the terrain, and keeps track of the ground under each robot."""

from collections.abc import Sequence

import numpy as np
import torch
from isaaclab.envs import ManagerBasedRLEnv

from focus_isaac.conventions import Array
from focus_isaac.dataset._footing import Ground
from focus_tasks.mdp.state import rotation_matrix
from focus_tasks.scene._terrain import Site, Terrain

_START_CLEARANCE = 0.005  # m


class Footing:
    """An episode's origin moves with it, so that its motion, made for a flat floor at the origin, fits the site."""

    def __init__(self, env: ManagerBasedRLEnv, terrain: Terrain) -> None:
        self._env, self.terrain = env, terrain
        self._centres = torch.zeros(env.num_envs, 2, device=env.device)
        self._chosen: dict[int, Site] = {}

    def choose(self, robot: int, site: Site) -> None:
        """For that robot's next episode. Without a choice, it gets any site."""
        self._chosen[robot] = site

    def move_origins(self, ids: torch.Tensor, paths: Sequence[torch.Tensor]) -> None:
        """`paths` are those of the roots' references (frames, 2). An origin is level with the ground at the start."""
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        sites = [
            self._chosen.pop(robot) if robot in self._chosen else self.terrain.draw_site(rng) for robot in ids.tolist()
        ]
        starts = [self.terrain.start_of(site, path.cpu().numpy()) for site, path in zip(sites, paths, strict=True)]
        start = self._env.tensor(np.array(starts))
        self._centres[ids] = self._env.tensor(np.array([site.tile.centre for site in sites]))
        self._env.scene.env_origins[ids, :2] = start - torch.stack([path[0] for path in paths])
        self._env.scene.env_origins[ids, 2] = self.terrain.surface(start)[0]

    def lift_to_clear(self, position: torch.Tensor, quat: torch.Tensor, joint_pos: torch.Tensor) -> torch.Tensor:
        """How far to raise robots in these poses so that their soles are out of the ground."""
        profile = self._env.profile
        feet = self._env.model.link_poses(joint_pos.double().cpu().numpy(), [leg.foot for leg in profile.legs])
        corners = profile.sole.corners @ np.swapaxes(feet[..., :3, :3], -1, -2) + feet[..., None, :3, 3]
        points = position[:, None] + self._env.tensor(corners).flatten(1, 2) @ rotation_matrix(quat).mT
        sunk = self.terrain.surface(points[..., :2])[0] - points[..., 2]
        return (sunk.amax(dim=1) + _START_CLEARANCE).clamp(min=0.0)

    def floor_origins(self, root_xy: torch.Tensor) -> torch.Tensor:
        """The origins, at the height of the ground under the roots: seen from these, the ground is always at 0."""
        return torch.cat([self._env.scene.env_origins[:, :2], self.terrain.surface(root_xy)[0][:, None]], dim=1)

    def ground_from(self, origin: torch.Tensor) -> Ground:
        """The ground in the frame of an episode with that origin."""

        def ground(xy: Array) -> tuple[Array, Array]:
            height, normal = self.terrain.surface(self._env.tensor(xy) + origin[:2])
            return (height - origin[2]).double().cpu().numpy(), normal.double().cpu().numpy()

        return ground

    def is_at_edge(self, root_xy: torch.Tensor) -> torch.Tensor:
        return self.terrain.is_at_edge(root_xy, self._centres)
