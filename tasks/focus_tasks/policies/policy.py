"""Runs a described network in the tracking environment."""

import inspect
from typing import TYPE_CHECKING

import torch

from focus_isaac.errors import PolicyError
from focus_tasks.mdp import observations
from focus_tasks.policies.description import Term
from focus_tasks.policies.network import Network

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

TERMS = {
    name: function
    for name, function in vars(observations).items()
    if inspect.isfunction(function) and function.__module__ == observations.__name__ and not name.startswith("_")
}
_JOINT_TERMS = ("reference_joint_pos", "reference_joint_vel", "joint_pos", "joint_vel")


class Policy:
    """Call once a control step. It keeps the history that its description asks for, and restarts it at a reset."""

    def __init__(self, network: Network, env: "TrackingEnv", noisy: bool = True) -> None:
        self.network, self._env, self._noisy = network, env, noisy
        self._description = description = network.description
        names = description.joint_names or env.model.joints
        self._joints = torch.tensor([env.model.joints.index(name) for name in names], device=env.device)
        self._rest = env.tensor(env.profile.sim.default_joint_pos)
        self._default = self._with_own(self._rest, "default_joint_pos")
        self._scale = env.tensor(description.action.scale)
        if self._scale.numel() not in (1, len(names)):
            raise PolicyError(f"{network.path}: {self._scale.numel()} action scales for {len(names)} joints")
        self.offset = self._default.expand(env.num_envs, -1)  # of the latest action, over all joints
        self._history: dict[int, torch.Tensor] = {}
        for term in (term.term for block in description.observations for term in block.terms):
            if term not in TERMS:
                raise PolicyError(f"{network.path} observes '{term}', which is none of: {', '.join(TERMS)}")

    def _with_own(self, nominal: torch.Tensor, field: str) -> torch.Tensor:
        values, own = nominal.clone(), getattr(self._description, field)
        if own is not None:
            if len(own) != len(self._joints):
                raise PolicyError(f"{self.network.path}: {field} has {len(own)} values for {len(self._joints)} joints")
            values[self._joints] = self._env.tensor(own)
        return values

    def install_gains(self) -> None:
        """Make the policy's gains the nominal ones. They take effect when physical parameters are next applied."""
        physics, sim = self._env.physics, self._env.profile.sim
        physics.stiffness = self._with_own(self._env.tensor(sim.stiffness), "stiffness")
        physics.damping = self._with_own(self._env.tensor(sim.damping), "damping")

    def _measure(self, term: Term, fresh: torch.Tensor) -> torch.Tensor:
        env = self._env
        if term.term == "last_action":
            # From the target that was applied, which during distillation may be the student's.
            applied = (env.drive.processed_actions - self.offset)[:, self._joints] / self._scale
            return applied.masked_fill(fresh[:, None], 0.0)
        value = TERMS[term.term](env, **term.options)
        if term.term == "joint_pos":
            value = value + self._rest - self._default
        if self._noisy and term.term in observations.NOISE:
            value = value + (2 * torch.rand_like(value) - 1) * observations.NOISE[term.term]
        return value[:, self._joints] if term.term in _JOINT_TERMS else value

    def observe(self) -> torch.Tensor:
        fresh, parts = self._env.episode_length_buf == 0, []
        measured: dict[str, torch.Tensor] = {}
        for number, block in enumerate(self._description.observations):
            scaled = []
            for term in block.terms:
                if term.term not in measured:
                    measured[term.term] = self._measure(term, fresh)
                value = measured[term.term]
                if isinstance(term.scale, tuple) and len(term.scale) != value.shape[1]:
                    raise PolicyError(f"'{term.term}' has {value.shape[1]} values, but {len(term.scale)} scales")
                scaled.append(value if term.scale == 1.0 else value * self._env.tensor(term.scale))
            now = torch.cat(scaled, dim=1)[:, None]
            if block.delays != (0,):
                past = self._history.get(number, now.expand(-1, max(block.delays) + 1, -1))
                self._history[number] = torch.where(fresh[:, None, None], now, torch.cat([now, past[:, :-1]], dim=1))
                now = self._history[number][:, list(block.delays)]
            parts.append(now.flatten(1))
        if self._description.action.offset == "reference":
            self.offset = self._env.motion.joint_pos
        obs = torch.cat(parts, dim=1)
        if obs.shape[1] != self.network.inputs:
            raise PolicyError(f"{self.network.path} takes {self.network.inputs} inputs; its terms give {obs.shape[1]}")
        return obs

    def targets(self, obs: torch.Tensor, offset: torch.Tensor) -> torch.Tensor:
        limit = self._description.action.clip
        output = self.network.run(obs).nan_to_num().clamp(-limit, limit)
        if output.shape[1] != len(self._joints):
            raise PolicyError(f"{self.network.path} gives {output.shape[1]} actions for {len(self._joints)} joints")
        return offset.index_add(1, self._joints, self._scale * output)

    def __call__(self) -> torch.Tensor:
        """The environment's action."""
        obs = self.observe()
        return self._env.drive.action_for(self.targets(obs, self.offset))
