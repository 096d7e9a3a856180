"""Runs a described network in the tracking environment."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import torch

from focus_isaac.conventions import Array
from focus_isaac.errors import PolicyError
from focus_tasks.mdp import observations
from focus_tasks.policies._fit import JOINT_TERMS, check_fit, driven_joints, listed_joints
from focus_tasks.policies._fit import TERMS as TERMS
from focus_tasks.policies.description import Term
from focus_tasks.policies.network import Network

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv


class Policy:
    """Call once a control step. It keeps each robot's history and recurrent state, and restarts them at its reset."""

    def __init__(self, network: Network, env: "TrackingEnv", noisy: bool = True) -> None:
        network = network._on(env.device) if env._on_gpu else network
        self.network, self._env, self._noisy = network, env, noisy
        self._description = description = network.description
        check_fit(description, env.profile, network.path)
        # Each number that is sent to a GPU makes the host wait for it, so the description's are sent once.
        self._constant, self._columns = cache(env.tensor), cache(self._columns_of)
        self._listed = self._columns(listed_joints(description, env.profile))
        self._driven = self._columns(driven_joints(description, env.profile))
        self._rest = env.tensor(env.profile.sim.default_joint_pos)
        self._default = self._with_own(self._rest, description.default_joint_pos)
        self._scale = env.tensor(description.action.scale)
        offset = self._default.clone()
        if isinstance(description.action.offset, tuple):
            offset[self._driven] = env.tensor(description.action.offset)
        self.offset = offset.expand(env.num_envs, -1)  # of the latest action, over all joints
        self._cut_off: torch.Tensor | float = 0.0  # what the action's limits took from the latest target
        self._history: dict[int, torch.Tensor] = {}
        self._state = network.recurrent.start(env.num_envs) if network.recurrent else []

    def _columns_of(self, joints: Sequence[str]) -> torch.Tensor:
        return torch.tensor([self._env.model.joints.index(name) for name in joints], device=self._env.device)

    def _with_own(self, nominal: Array | torch.Tensor, own: tuple[float, ...] | None) -> torch.Tensor:
        values = self._env.tensor(nominal).clone()
        if own is not None:
            values[self._listed] = self._env.tensor(own)
        return values

    def install_gains(self) -> None:
        """Make the policy's gains the nominal ones. They take effect when physical parameters are next applied."""
        env, sim, own = self._env, self._env.profile.sim, self._description
        env.physics.stiffness = self._with_own(sim.stiffness, own.stiffness)
        env.physics.damping = self._with_own(sim.damping, own.damping)
        if own.effort_limit:
            limits = self._with_own(sim.motor_values("effort"), own.effort_limit)
            env.robot.write_joint_effort_limit_to_sim_index(limits=limits.repeat(env.num_envs, 1))

    def _measure(self, term: Term, fresh: torch.Tensor) -> torch.Tensor:
        env = self._env
        if term.term == "last_action":
            # From the target that was applied, which during distillation may be the student's.
            applied = (env.drive.processed_actions - self.offset)[:, self._driven] + self._cut_off
            return (applied / self._scale).masked_fill(fresh[:, None], 0.0)
        value = TERMS[term.term](env, **term.options)
        if term.term == "joint_pos":
            value = value + self._rest - self._default
        if self._noisy and term.term in observations.NOISE:
            value = value + (2 * torch.rand_like(value) - 1) * observations.NOISE[term.term]
        return value

    def _as_described(self, term: Term, value: torch.Tensor) -> torch.Tensor:
        if term.term in JOINT_TERMS:
            value = value[:, self._columns(term.joints) if term.joints else self._listed]
        if term.limits:
            value = value.clamp(*self._constant(term.limits).T)
        return value if term.scale == 1.0 else value * self._constant(term.scale)

    def observe(self) -> torch.Tensor:
        fresh, parts = self._env.episode_length_buf == 0, []
        measured: dict[tuple[object, ...], torch.Tensor] = {}  # so that a term which is used twice has the same noise
        for number, block in enumerate(self._description.observations):
            scaled = []
            for term in block.terms:
                if (key := (term.term, *term.options.items())) not in measured:
                    measured[key] = self._measure(term, fresh)
                scaled.append(self._as_described(term, measured[key]))
            now = torch.cat(scaled, dim=1)[:, None]
            if block.delays != (0,):
                past = self._history.get(number, now.expand(-1, max(block.delays) + 1, -1))
                self._history[number] = torch.where(fresh[:, None, None], now, torch.cat([now, past[:, :-1]], dim=1))
                now = self._history[number][:, self._constant(block.delays).long()]
            parts.append(now.flatten(1))
        if self._description.action.offset == "reference":
            self.offset = self._env.motion.joint_pos
        obs = torch.cat(parts, dim=1)
        if obs.shape[1] != self.network.inputs:
            raise PolicyError(f"{self.network.path} takes {self.network.inputs} inputs; its terms give {obs.shape[1]}")
        return obs

    def _targets_of(self, output: torch.Tensor, offset: torch.Tensor) -> torch.Tensor:
        limit, targets = self._description.action.clip, offset.clone()
        targets[:, self._driven] += self._scale * output.nan_to_num().clamp(-limit, limit)
        return targets

    def _within_limits(self, targets: torch.Tensor) -> torch.Tensor:
        if limits := self._description.action.limits:
            targets = targets.clone()
            targets[:, self._driven] = targets[:, self._driven].clamp(*self._constant(limits).T)
        return targets

    def targets(self, obs: torch.Tensor, offset: torch.Tensor) -> torch.Tensor:
        """For any batch of observations, which only a feed-forward network can answer."""
        return self._within_limits(self._targets_of(self.network.run(obs), offset))

    def __call__(self) -> torch.Tensor:
        """The environment's action."""
        obs = self.observe()
        if recurrent := self.network.recurrent:
            recurrent.restart(self._state, self._env.episode_length_buf == 0)
            output, self._state = recurrent(obs, self._state)
        else:
            output = self.network.run(obs)
        wanted = self._targets_of(output, self.offset)
        targets = self._within_limits(wanted)
        self._cut_off = (wanted - targets)[:, self._driven]
        return self._env.drive.action_for(targets)
