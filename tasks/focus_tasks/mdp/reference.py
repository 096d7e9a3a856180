"""A library of clips as flat tensors, and where in it episodes start."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.motion.bodies import angular_velocity, world_poses
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.model import RobotModel

_SHORTEST_EPISODE = 25  # frames
_FAILURE_MEMORY = 0.999  # a step
_UNIFORM_SHARE = 0.1


def _travel(rotation: Array, linear: Array, angular: Array) -> Array:
    heading = np.arctan2(rotation[:, 1, 0], rotation[:, 0, 0])
    local = Rotation.from_euler("z", -heading[:, None]).apply(linear)
    return uniform_filter1d(np.column_stack([local[:, :2], angular[:, 2]]), int(RATE), axis=0)


class ReferenceLibrary:
    """Clip `i` is the rows `first[i]` to `last[i]`. Each clip starts over the origin."""

    def __init__(self, clips: Sequence[Clip], model: RobotModel, device: str) -> None:
        self.clips = [clip.resampled(RATE) for clip in clips]
        lengths = torch.tensor([len(clip) for clip in self.clips], device=device)
        self.last = lengths.cumsum(0) - 1
        self.first = self.last - lengths + 1
        links = model.profile.sim.tracked_bodies
        self.joint_pos = torch.empty(int(lengths.sum()), len(model.joints), device=device)
        self.joint_vel = torch.empty_like(self.joint_pos)
        self.bodies = torch.empty(len(self.joint_pos), len(links), 13, device=device)
        self.travel = torch.empty(len(self.joint_pos), 3, device=device)  # forward, sideways, yaw rate
        for clip, first in zip(self.clips, self.first.tolist(), strict=True):
            rows, joints = slice(first, first + len(clip)), clip.joints(model.joints)
            positions, rotations = world_poses(clip, model, links)
            positions[..., :2] -= clip.root_pos[0, :2]
            quats = Rotation.from_matrix(rotations.reshape(-1, 3, 3), assume_valid=True).as_quat()
            velocities = np.gradient(positions, 1 / RATE, axis=0), angular_velocity(rotations, RATE)
            states = np.concatenate([positions, quats.reshape(len(clip), -1, 4), *velocities], axis=-1)
            self.bodies[rows] = torch.from_numpy(states)
            self.travel[rows] = torch.from_numpy(_travel(rotations[:, 0], velocities[0][:, 0], velocities[1][:, 0]))
            self.joint_pos[rows] = torch.from_numpy(joints)
            self.joint_vel[rows] = torch.from_numpy(np.gradient(joints, 1 / RATE, axis=0))


class StartSampler:
    """Draws start rows in bins of a second, weighted by how often episodes have lately failed there."""

    def __init__(self, first: torch.Tensor, last: torch.Tensor) -> None:
        self._latest = torch.maximum(first, last - _SHORTEST_EPISODE)
        starts = [torch.arange(a, b + 1, int(RATE)) for a, b in zip(first.tolist(), self._latest.tolist(), strict=True)]
        self._bin_start = torch.cat(starts).to(first.device)
        self._bin_clip = torch.searchsorted(last, self._bin_start)
        self._failures = torch.zeros(len(self._bin_start), device=first.device)

    def count_failures(self, rows: torch.Tensor) -> None:
        bins = torch.searchsorted(self._bin_start, rows, right=True) - 1
        self._failures.index_add_(0, bins, torch.full(rows.shape, 1 - _FAILURE_MEMORY, device=rows.device))

    def forget(self) -> None:
        self._failures *= _FAILURE_MEMORY

    @property
    def probabilities(self) -> torch.Tensor:
        # A second that cannot be done fails at once, and so would draw ever more of the starts to itself.
        uniform = (self._failures.sum() / 2).clamp(min=_UNIFORM_SHARE)
        weights = self._failures + uniform / len(self._failures)
        return weights / weights.sum()

    @property
    def entropy(self) -> torch.Tensor:
        """1 when uniform, 0 when all on one bin."""
        return torch.special.entr(self.probabilities).sum() / np.log(max(len(self._failures), 2))

    def draw(self, count: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Clips and rows."""
        bins = torch.multinomial(self.probabilities, count, replacement=True)
        clips, starts = self._bin_clip[bins], self._bin_start[bins]
        widths = (self._latest[clips] - starts + 1).clamp(max=int(RATE))
        return clips, starts + (torch.rand(count, device=bins.device) * widths).long()
