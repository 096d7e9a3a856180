"""What a worker needs in order to play one shard, wherever it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import torch

from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.plan import Shard
from focus_isaac.errors import FocusError
from focus_isaac.files import atomic_path, cache_folder
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import Workers
from focus_tasks._kit import require_isaac_sim
from focus_tasks.launch import _failed, tracking_env
from focus_tasks.policies._formats.kinds import portable
from focus_tasks.policies.description import PolicyDescription
from focus_tasks.policies.network import Network, load_network
from focus_tasks.recording.replay import replay_only

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv
    from focus_tasks.env_cfg import TrackingEnvCfg


@dataclass(frozen=True)
class PackedPolicy:
    """A policy that can travel to a machine which does not have its file."""

    name: str
    sha256: str
    content: bytes
    description: PolicyDescription
    controller: str = ""  # what the episodes that it drives call it

    @classmethod
    def of(cls, network: Network, controller: str | None = None) -> Self:
        content, sha256 = portable(network.path)
        return cls(network.path.name, sha256, content, network.description, controller or network.path.stem)

    def unpack(self, profile: RobotProfile) -> Network:
        path = cache_folder("policies") / self.sha256 / Path(self.name).name
        if not path.exists():
            with atomic_path(path) as partial:
                partial.write_bytes(self.content)
        return load_network(profile, path, self.description)


@dataclass(frozen=True)
class Assignment:
    profile: RobotProfile
    shard: Shard
    clips: dict[int, Clip]  # those that the shard plays, by their place in the library
    policy: PackedPolicy
    device: str | None

    @classmethod
    def of(
        cls, profile: RobotProfile, shard: Shard, clips: list[Clip], policy: PackedPolicy, device: str | None
    ) -> Self:
        return cls(profile, shard, {index: clips[index] for index in shard.clips}, policy, device)


def _check_back_ends(config: RecordConfig, workers: Workers, device: str | None) -> None:
    """Before anything is written, and on a machine that will simulate."""
    if "isaacsim" not in config.physics:
        return
    if workers.ray:
        list(workers._on(device).map(require_isaac_sim, [False], simulates=True))
    else:
        require_isaac_sim(may_ask=True)


def for_recording(cfg: "TrackingEnvCfg") -> None:
    replay_only(cfg)
    cfg.foot_contacts = True


@contextmanager
def simulator_for(
    job: Assignment, adjust: Callable[["TrackingEnvCfg"], None] = for_recording
) -> Iterator[tuple["TrackingEnv", Network]]:
    """A new scene for each shard: PhysX's solver order depends on a scene's past, which would tie data to workers."""
    torch.set_num_threads(1)
    shard, clips = job.shard, list(job.clips.values())
    try:
        network = job.policy.unpack(job.profile)
        with tracking_env(job.profile, clips, shard.world, len(shard.lanes), shard.seed, job.device, adjust) as env:
            yield env, network
    except (FocusError, OSError):
        raise
    except Exception as failure:
        raise _failed(failure) from failure
