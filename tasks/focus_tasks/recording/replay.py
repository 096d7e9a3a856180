"""Plays a shard's takes under a frozen policy, and hands back each episode as it ends."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import torch

from focus_isaac.conventions import Array
from focus_isaac.dataset._footing import Ground, flat_ground
from focus_isaac.dataset.events import NO_EVENT
from focus_isaac.dataset.plan import Shard, Take
from focus_isaac.dataset.randomisation import PhysicalParameters
from focus_tasks.mdp import terminations
from focus_tasks.policies.network import Network
from focus_tasks.policies.policy import Policy
from focus_tasks.recording._events.director import Director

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
    circumstances: dict[str, Any] = field(default_factory=dict)  # what its ground and its event drew
    ground: Ground = flat_ground
    suspended: Array | None = None  # for each row; None if nothing could have lifted the robot

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.rows).all())


def replay_only(cfg: "TrackingEnvCfg") -> None:
    """Strip the task down: the policy observes for itself, and only a fall or running out stops an episode."""
    from isaaclab.managers import TerminationTermCfg

    cfg.observations.policy = cfg.observations.critic = cfg.rewards = cfg.events.physics = None
    cfg.terminations = {
        "clip_end": TerminationTermCfg(func=terminations.clip_end, time_out=True),
        "ground_end": TerminationTermCfg(func=terminations.ground_end, time_out=True),
        "fell": TerminationTermCfg(func=terminations.root_sunk, params={"limit": FALL_DEPTH}),
    }


class Replay:
    """Rows are taken after the last physics step and before any reset, so none spans two episodes."""

    def __init__(self, env: "TrackingEnv", network: Network, probe: Probe) -> None:
        self._env, self._network, self._probe = env, network, probe
        self._elapsed = 0.0
        self._rows = np.empty(0)  # on the host: thousands of robots' would fill a card
        self._director: Director | None = None

    def _after_substep(self, dt: float) -> None:
        self._probe.after_substep()
        self._elapsed += dt
        if self._elapsed > self._env.step_dt - 1e-9:
            self._row = self._probe.row()
        elif self._director:
            self._director.apply_forces()

    def _keep_row(self, lengths: Array) -> None:
        row = self._row.cpu().numpy()
        if self._rows.shape[-1] != row.shape[-1]:
            self._rows = np.empty((len(row), self._longest, row.shape[-1]), row.dtype)
        self._rows[np.arange(len(row)), np.minimum(lengths, self._longest) - 1] = row

    def _begin(self, robot: int, take: Take) -> Played:
        """Draws an episode. Its rows and its outcome are filled in at its end."""
        env, circumstances = self._env, dict[str, Any]()
        parameters = env.randomisation.draw(np.random.default_rng([take.seed, 0]), len(env.model.joints))
        if env.footing:
            site = env.footing.terrain.draw_site(np.random.default_rng([take.seed, 2]), take.ground)
            env.footing.choose(robot, site)
            circumstances |= site.tile.drawn
        if self._director:
            circumstances |= self._director.begin(robot, take)
            parameters = parameters.model_copy(update={"friction": circumstances.pop("friction", parameters.friction)})
        return Played(take, np.empty(0), False, parameters, circumstances)

    def _schedule(self, ids: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """A robot with no takes left plays the longest one again, unrecorded."""
        excerpts, drawn = [], []
        for robot in ids.tolist():
            take = next(self._lanes[robot], None)
            begun = self._begin(robot, take or self._filler)
            self._playing[robot] = begun if take else None
            drawn.append(begun.parameters)
            excerpt = begun.take.excerpt
            excerpts.append((self._clip_index[excerpt.clip], excerpt.first, excerpt.last))
        self._env.physics.apply(ids, drawn)
        clips, first, last = torch.tensor(excerpts, device=self._env.device).unbind(1)
        return clips, first, last

    def _finish(self, begun: Played, robot: int, steps: int, fell: bool, origin: torch.Tensor) -> Played:
        return replace(
            begun,
            rows=self._rows[robot, :steps].copy(),
            fell=fell,
            ground=self._env.footing.ground_from(origin) if self._env.footing else flat_ground,
            suspended=self._director.suspended(robot, steps) if self._director else None,
        )

    def _controller(self) -> Callable[[], torch.Tensor]:
        """What gives the actions."""
        policy = Policy(self._network, self._env)
        policy.install_gains()
        return policy

    @torch.no_grad()
    def play(self, shard: Shard, actions: Iterator[torch.Tensor] | None = None) -> Iterator[Played]:
        """The environment's library must be the shard's clips, in order.

        `actions` stand in for the policy's, for programs of release 0.1.
        """
        env = self._env
        self._clip_index = {clip: index for index, clip in enumerate(shard.clips)}
        filler = max(shard.takes, key=lambda take: take.excerpt.frames)
        self._filler = replace(filler, event=NO_EVENT) if filler.event != "stand" else filler
        self._longest, self._rows = max(take.frames for take in shard.takes), np.empty(0)
        self._lanes = [iter(lane) for lane in shard.lanes]
        self._playing: list[Played | None] = [None] * env.num_envs
        self._director = Director(env, shard) if shard.world.events else None
        own_policy = self._controller()
        policy = actions.__next__ if actions else own_policy
        env.motion.schedule = self._schedule
        env.scene.after_substep.append(self._after_substep)
        try:
            env.reset()
            while any(self._playing):
                playing, lengths = self._playing.copy(), env.episode_length_buf + 1
                origins = env.scene.env_origins.clone()
                action = self._director.direct(policy()) if self._director else policy()
                self._elapsed = 0.0
                self._probe.before_step()
                _, _, fell, ended, _ = env.step(action)
                lengths, fell, ended = torch.stack([lengths, fell, ended]).cpu().numpy()
                self._keep_row(lengths)
                for robot in np.flatnonzero(fell | ended).tolist():
                    if begun := playing[robot]:
                        yield self._finish(begun, robot, int(lengths[robot]), bool(fell[robot]), origins[robot])
        finally:
            env.scene.after_substep.remove(self._after_substep)
            env.motion.schedule = None
