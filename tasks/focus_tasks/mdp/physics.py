"""Writes drawn physical parameters into the simulator.

Isaac Lab's own event terms draw and write in one go and keep nothing, while a recording has to store what it drew.
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import torch
from isaaclab.envs import ManagerBasedRLEnv
from isaaclab.envs.mdp import randomize_rigid_body_material
from isaaclab.managers import EventTermCfg, SceneEntityCfg

from focus_isaac.dataset.randomisation import PhysicalParameters


class PhysicsWriter:
    def __init__(self, env: ManagerBasedRLEnv) -> None:
        self._env, data = env, env.robot.data
        self._links = env.body_ids(env.links)
        self._torso = int(env.body_ids([env.profile.sim.anchor]))
        self._mass, self._inertia = data.body_mass.torch[0].clone(), data.body_inertia.torch[0].clone()
        with warnings.catch_warnings(action="ignore"):  # Newton warns that this is slow, but it is read only once
            com_poses = data.body_com_pose_b.torch.clone()
        self._com_pose = com_poses[0].clone()
        self._armature = data.joint_armature.torch[0].clone()
        # Nominal gains. A policy that brings its own replaces them.
        self.stiffness, self.damping = data.joint_stiffness.torch[0].clone(), data.joint_damping.torch[0].clone()
        self.com = com_poses[..., :3].clone()  # (envs, bodies, 3), in the links' frames
        self.joint_offset = torch.zeros_like(data.joint_pos.torch)

    def apply(self, ids: torch.Tensor, drawn: Sequence[PhysicalParameters]) -> None:
        robot = self._env.robot

        def stacked(field: str) -> torch.Tensor:
            return self._env.tensor(np.array([getattr(parameters, field) for parameters in drawn]))

        scale = torch.ones(len(ids), len(self._mass), device=ids.device)
        scale[:, self._links] = stacked("link_mass_scale")
        scale[:, self._torso] += stacked("torso_added_mass") / self._mass[self._torso]
        scale = scale.clamp(min=0.2)
        robot.set_masses_index(masses=self._mass * scale, env_ids=ids)
        robot.set_inertias_index(inertias=self._inertia * scale[..., None], env_ids=ids)
        com = self._com_pose.repeat(len(ids), 1, 1)
        com[:, self._torso, :3] += stacked("torso_com_offset")
        robot.set_coms_index(coms=com, env_ids=ids)
        self.com[ids] = com[..., :3]
        robot.write_joint_stiffness_to_sim_index(stiffness=self.stiffness * stacked("stiffness_scale"), env_ids=ids)
        robot.write_joint_damping_to_sim_index(damping=self.damping * stacked("damping_scale"), env_ids=ids)
        robot.write_joint_armature_to_sim_index(armature=self._armature * stacked("armature_scale"), env_ids=ids)
        self.joint_offset[ids] = stacked("joint_offset")
        self._apply_materials(ids, drawn)

    def _apply_materials(self, ids: torch.Tensor, drawn: Sequence[PhysicalParameters]) -> None:
        """Through the stock term with ranges of zero width, since only it knows each back end's material API."""
        sharing = defaultdict(list)
        for index, parameters in enumerate(drawn):
            sharing[parameters.friction, parameters.restitution].append(index)
        for (friction, restitution), indices in sharing.items():
            params = {
                "static_friction_range": (friction, friction),
                "dynamic_friction_range": (friction, friction),
                "restitution_range": (restitution, restitution),
                "num_buckets": 1,
                "asset_cfg": SceneEntityCfg("robot"),
                "make_consistent": False,
            }
            cfg = EventTermCfg(func=randomize_rigid_body_material, mode="startup", params=params)
            randomize_rigid_body_material(cfg, self._env)(self._env, ids[indices], **params)
