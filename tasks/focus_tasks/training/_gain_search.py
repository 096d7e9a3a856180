"""Finds a coach's gains by an evolution strategy."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch

from focus_isaac.dataset.world import World
from focus_isaac.errors import ConfigError
from focus_isaac.learning.optimisation import resume_checkpoint, save_checkpoint
from focus_isaac.motion.clip import Clip
from focus_isaac.progress import Progress
from focus_isaac.robot.profile import RobotProfile
from focus_tasks.launch import tracking_env
from focus_tasks.policies.network import Network
from focus_tasks.policies.policy import Policy
from focus_tasks.recording.replay import replay_only
from focus_tasks.training._coach import FLYING_CATEGORIES, Coach

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv
    from focus_tasks.env_cfg import TrackingEnvCfg

_NO_FLIGHT = "no running or jumping clip leaves the ground: add `--motions builtin`, or leave out --coach-rounds"
_ROBOTS = 128
_SLOWING = 0.7  # of the steps, by the last round
_TRIAL_STEPS = 100
_STEP = 1.2  # of a spread, for a gain that alone decides which of two trials is better
_FLIGHT_REWARD = 5.0
_STRAY_FLIGHT = -0.1  # of that reward, where the reference has a foot down
_BODY_ERROR = 0.1  # m that cost a reward of 1
_FALL_PENALTY = 4.0


class GainSearch:
    """Two robots play the same excerpt with opposite changes of the gains, and the gains move towards the better."""

    def __init__(self, coach: Coach, env: "TrackingEnv") -> None:
        self._coach, self._env, library = coach, env, env.motion.library
        self._spreads = env.tensor(Coach.SPREADS)
        rows = torch.arange(len(coach.flight), device=env.device)
        self._clip = torch.searchsorted(library.last, rows)
        flown = coach.flight.cumsum(0)
        flies_soon = flown.roll(-_TRIAL_STEPS // 2) - flown >= _TRIAL_STEPS // 20
        self._starts = rows[flies_soon & ~coach.flight & (rows + _TRIAL_STEPS < library.last[self._clip])]

    @property
    def has_flight(self) -> bool:
        return len(self._starts) > 0

    @torch.no_grad()
    def improve(self, rate_scale: float) -> dict[str, float]:
        env, coach = self._env, self._coach
        robots, centre, pairs = torch.arange(env.num_envs, device=env.device), coach.gains, env.num_envs // 2
        changes = torch.randn(pairs + 1, len(self._spreads), device=env.device) * self._spreads
        coach.gains = centre + (1 - 2 * (robots % 2))[:, None] * changes[robots // 2]
        scores, figures = self._trial(robots // 2)
        lead = scores[: 2 * pairs : 2] - scores[1 : 2 * pairs : 2]
        lead = (lead / lead.abs().median().clamp(min=1e-6)).clamp(-2.0, 2.0)
        coach.gains = centre + _STEP * rate_scale * lead @ changes[:pairs] / pairs
        return figures

    def _start(self, pair: torch.Tensor) -> None:
        """The robots of a pair get the same excerpt and the same physical parameters."""
        env, library = self._env, self._env.motion.library
        rows = self._starts[torch.randint(len(self._starts), (len(pair),), device=env.device)[pair]]
        clips = self._clip[rows]
        first, last = rows - library.first[clips], library.last[clips] - library.first[clips]
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        drawn = [env.randomisation.draw(rng, len(env.model.joints)) for _ in range(int(pair[-1]) + 1)]
        env.physics.apply(torch.arange(len(pair), device=env.device), [drawn[number] for number in pair.tolist()])
        env.motion.schedule = lambda ids: (clips[ids], first[ids], last[ids])
        env.reset()

    def _trial(self, pair: torch.Tensor) -> tuple[torch.Tensor, dict[str, float]]:
        env, coach = self._env, self._coach
        self._start(pair)
        scores, fell = torch.zeros(len(pair), device=env.device), torch.zeros_like(pair, dtype=torch.bool)
        flown = planned = torch.zeros((), device=env.device)
        for _ in range(_TRIAL_STEPS):
            wanted = coach.flight[env.motion.row]
            obs = coach.observe()
            fell |= env.step(env.drive.action_for(coach.targets(obs, coach.offset)))[2]
            flying = (env.scene["contacts"].data.net_normal_forces_w.torch.norm(dim=-1) < 1.0).all(dim=1) & ~fell
            error = (env.motion.reanchored()[0] - env.state.bodies.pos).norm(dim=-1).mean(dim=1).nan_to_num(1.0)
            reward = _FLIGHT_REWARD * flying * torch.where(wanted, 1.0, _STRAY_FLIGHT) - error / _BODY_ERROR
            scores += torch.where(fell, -1.0, reward) / _TRIAL_STEPS
            flown, planned = flown + (flying & wanted).sum(), planned + wanted.sum()
        env.motion.schedule = None
        figures = {"flight_kept": float(flown / planned.clamp(min=1)), "falls": float(fell.float().mean())}
        return scores - _FALL_PENALTY * fell, figures


def _for_trials(cfg: "TrackingEnvCfg") -> None:
    replay_only(cfg)
    cfg.foot_contacts, cfg.events.push = True, None


def find_gains(
    profile: RobotProfile,
    clips: Sequence[Clip],
    teacher: Network,
    rounds: int,
    checkpoint_path: Path,
    seed: int = 0,
    device: str | None = None,
) -> list[float]:
    """On the library's runs and jumps, and a flat floor. Run again, it carries on."""
    flying = [clip for clip in clips if clip.category in FLYING_CATEGORIES]
    if not flying:
        raise ConfigError(_NO_FLIGHT)
    settings = {"robot": profile.name, "teacher": teacher.path.name, "clips": len(flying), "coach_rounds": rounds}
    state = resume_checkpoint(checkpoint_path, settings) or {"round": 0, "gains": list(Coach.FIRST_GUESS)}
    done, gains = state["round"], state["gains"]
    if done == rounds:
        return gains
    with (
        tracking_env(profile, flying, World(), _ROBOTS, seed + done, device, _for_trials) as env,
        Progress("Coaching", rounds, done) as progress,
    ):
        env.reset()
        coach = Coach(Policy(teacher, env, noisy=False), env, gains)
        search = GainSearch(coach, env)
        if not search.has_flight:
            raise ConfigError(_NO_FLIGHT)
        for number in range(done, rounds):
            figures = search.improve(1 - _SLOWING * number / rounds)
            gains = coach.gains[0].tolist()
            save_checkpoint(checkpoint_path, settings, round=number + 1, gains=gains)
            progress.advance(detail=f"{figures['flight_kept']:.0%} of the flight kept, {figures['falls']:.0%} fell")
    return gains
