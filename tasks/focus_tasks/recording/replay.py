"""Plays a shard's takes under a frozen policy, and hands back each episode as it ends."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
import torch

from focus_isaac.conventions import Array
from focus_isaac.dataset.plan import Shard, Take
from focus_isaac.dataset.randomisation import PhysicalParameters
from focus_tasks.mdp import terminations
from focus_tasks.policies.network import Network
from focus_tasks.policies.policy import Policy

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv
    from focus_tasks.env_cfg import TrackingEnvCfg

FALL_DEPTH = 0.25  # m, of the root below its reference


class Probe(Protocol):
    """Measures one row of numbers for each robot and control step."""

    def before_step(self) -> None: ...
    def after_substep(self) -> None: ...
    def row(self) -> torch.Tensor: ...


@dataclass(frozen=True)
class Played:
    take: Take
    rows: Array
    fell: bool
    parameters: PhysicalParameters

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.rows).all())


def replay_only(cfg: "TrackingEnvCfg") -> None:
    """Strip the task down: the policy observes for itself, and only a fall or the clip's end stops an episode."""
    from isaaclab.managers import TerminationTermCfg

    cfg.observations.policy = cfg.observations.critic = cfg.rewards = cfg.events.physics = None
    cfg.terminations = {
        "clip_end": TerminationTermCfg(func=terminations.clip_end, time_out=True),
        "fell": TerminationTermCfg(func=terminations.root_sunk, params={"limit": FALL_DEPTH}),
    }


class Replay:
    """Rows are taken after the last physics step and before any reset, so none spans two episodes."""

    def __init__(self, env: "TrackingEnv", network: Network, probe: Probe) -> None:
        self._env, self._network, self._probe = env, network, probe
        self._elapsed = 0.0
        self._rows = torch.empty(0)
        self._robots = torch.arange(env.num_envs, device=env.device)

    def _after_substep(self, dt: float) -> None:
        self._probe.after_substep()
        self._elapsed += dt
        if self._elapsed > self._env.step_dt - 1e-9:
            row = self._probe.row()
            if self._rows.shape[-1] != row.shape[-1]:
                self._rows = row.new_empty(self._env.num_envs, self._longest, row.shape[-1])
            self._rows[self._robots, self._env.episode_length_buf.clamp(max=self._longest - 1)] = row

    def _schedule(self, ids: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """A robot with no takes left plays the longest one again, unrecorded."""
        env, excerpts, drawn = self._env, [], []
        for robot in ids.tolist():
            take = next(self._lanes[robot], None)
            rng = np.random.default_rng([(take or self._filler).seed, 0])
            drawn.append(env.randomisation.draw(rng, len(env.model.joints)))
            self._playing[robot] = (take, drawn[-1]) if take else None
            excerpt = (take or self._filler).excerpt
            excerpts.append((self._clip_index[excerpt.clip], excerpt.first, excerpt.last))
        env.physics.apply(ids, drawn)
        clips, first, last = torch.tensor(excerpts, device=env.device).unbind(1)
        return clips, first, last

    @torch.no_grad()
    def play(self, shard: Shard, actions: Iterator[torch.Tensor] | None = None) -> Iterator[Played]:
        """The environment's library must be the shard's clips, in order. `actions` stand in for the policy's."""
        env = self._env
        self._clip_index = {clip: index for index, clip in enumerate(shard.clips)}
        self._filler = max(shard.takes, key=lambda take: take.excerpt.frames)
        self._longest, self._rows = self._filler.excerpt.frames, torch.empty(0)
        self._lanes = [iter(lane) for lane in shard.lanes]
        self._playing: list[tuple[Take, PhysicalParameters] | None] = [None] * env.num_envs
        own_policy = Policy(self._network, env)
        own_policy.install_gains()
        policy = actions.__next__ if actions else own_policy
        env.motion.schedule = self._schedule
        env.scene.after_substep.append(self._after_substep)
        try:
            env.reset()
            while any(self._playing):
                playing, lengths = self._playing.copy(), env.episode_length_buf + 1
                action = policy()
                self._elapsed = 0.0
                self._probe.before_step()
                _, _, fell, ended, _ = env.step(action)
                for robot in (fell | ended).nonzero()[:, 0].tolist():
                    if current := playing[robot]:
                        rows = self._rows[robot, : lengths[robot]].cpu().numpy().copy()
                        yield Played(current[0], rows, bool(fell[robot]), current[1])
        finally:
            env.scene.after_substep.remove(self._after_substep)
            env.motion.schedule = None
