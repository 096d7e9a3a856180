"""Measures how well policies track a library, under the recording's randomisation."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.plan import plan_shards
from focus_isaac.motion.clip import Clip
from focus_isaac.progress import track
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import Workers
from focus_tasks._kit import run_on
from focus_tasks.policies.network import Network
from focus_tasks.recording.replay import Replay
from focus_tasks.recording.worker import Assignment, PackedPolicy, _check_back_ends, simulator_for

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv


class ErrorProbe:
    def __init__(self, env: "TrackingEnv") -> None:
        self._env = env

    def before_step(self) -> None:
        """Nothing happens within a step that matters here."""

    after_substep = before_step

    def row(self) -> torch.Tensor:
        state, motion = self._env.state, self._env.motion
        squared_joint_error = (state.joint_pos - motion.joint_pos).square().mean(dim=1)
        return torch.stack(
            [squared_joint_error, (motion.reanchored()[0] - state.bodies.pos).norm(dim=-1).mean(dim=1)], 1
        )


def _score_shard(job: tuple[int, Assignment]) -> list[dict[str, Any]]:
    return run_on(job[1].shard.world.physics, job[1].device, partial(_score, *job))


def _score(number: int, assignment: Assignment) -> list[dict[str, Any]]:
    with simulator_for(assignment) as (env, network):
        return [
            {
                "policy": number,
                "category": assignment.clips[played.take.excerpt.clip].category,
                "survived": not played.fell,
                "frames": len(played.rows),
                "sums": np.nansum(played.rows, axis=0),
            }
            for played in Replay(env, network, ErrorProbe(env)).play(assignment.shard)
        ]


def _summarise(episodes: list[dict[str, Any]]) -> dict[str, Any]:
    joint, body = np.sum([e["sums"] for e in episodes], axis=0) / sum(e["frames"] for e in episodes)
    return {
        "survival": float(np.mean([episode["survived"] for episode in episodes])),
        "joint_rmse": float(np.sqrt(joint)),
        "body_position_error": float(body),
        "excerpts": len(episodes),
    }


def evaluate_policies(
    profile: RobotProfile,
    clips: list[Clip],
    networks: Sequence[Network],
    config: RecordConfig,
    workers: Workers | None = None,
    device: str | None = None,
) -> list[dict[str, Any]]:
    """For each policy: survival, joint RMSE (rad) and body position error (m), overall and under 'categories'.

    Every policy meets the same excerpts, ground, physical parameters and starting states, and no events.
    """
    workers = workers or Workers()
    _check_back_ends(config, workers, device)
    packed = [PackedPolicy.of(network) for network in networks]
    jobs = [
        (number, Assignment.of(profile, shard, clips, policy, device))
        for shard in plan_shards(clips, config.model_copy(update={"events": None}))
        for number, policy in enumerate(packed)
    ]
    shards = track(workers._on(device).map(_score_shard, jobs, simulates=True), "Evaluating", len(jobs))
    episodes = [episode for shard in shards for episode in shard]
    results = []
    for number, policy in enumerate(packed):
        own = [episode for episode in episodes if episode["policy"] == number]
        names = sorted({episode["category"] for episode in own})
        categories = {name: _summarise([episode for episode in own if episode["category"] == name]) for name in names}
        results.append(_summarise(own) | {"policy": policy.name, "categories": categories})
    return results
