"""Joint targets as offsets from the reference."""

import torch
from isaaclab.envs import ManagerBasedRLEnv
from isaaclab.managers import ActionTerm, ActionTermCfg


class ResidualPositionAction(ActionTerm):
    """target = reference + scale * action, so that a zero action already plays the clip."""

    def __init__(self, cfg: ActionTermCfg, env: ManagerBasedRLEnv) -> None:
        super().__init__(cfg, env)
        self.scale = env.tensor(env.profile.sim.action_scale)
        self._action = torch.zeros(self.num_envs, self.action_dim, device=self.device)
        self._target = torch.zeros_like(self._action)

    @property
    def action_dim(self) -> int:
        return len(self.scale)

    @property
    def raw_actions(self) -> torch.Tensor:
        return self._action

    @property
    def processed_actions(self) -> torch.Tensor:
        return self._target

    def action_for(self, target: torch.Tensor) -> torch.Tensor:
        return (target - self._env.motion.joint_pos) / self.scale

    def process_actions(self, actions: torch.Tensor) -> None:
        self._action[:] = actions
        self._target = self._env.motion.joint_pos + self.scale * actions
        self._asset.actuators.target_command.position.torch[:] = self._target + self._env.physics.joint_offset
        self._env.scene.targets_changed = True

    def apply_actions(self) -> None:
        """The drives keep their target through the substeps."""

    def reset(self, env_ids: torch.Tensor | slice | None = None) -> None:
        self._action[slice(None) if env_ids is None else env_ids] = 0.0
