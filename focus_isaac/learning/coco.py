"""Training of CoCo-InEKF, by backpropagation through an invariant EKF."""

from pathlib import Path

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import nn

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.estimation._baselines import coco, kalman
from focus_isaac.estimation._baselines.invariant import PointCues
from focus_isaac.estimation._baselines.kalman import ATTITUDE, POSITION, VELOCITY
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.model_file import METADATA_KEY, ModelInfo
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning.export import export_onnx
from focus_isaac.learning.learner import Learner
from focus_isaac.learning.transformer import Normaliser
from focus_isaac.robot.profile import RobotProfile

POINTS = 4
_BODY = POSITION.stop  # rows of the error state before the points
_UNROLL, _WARM_IN = 48, 8  # frames
_START_SIGMA = 0.1  # m/s: of the first slip covariance, and of the error in a window's first velocity


class SlipNetwork(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.normaliser = Normaliser(inputs)
        self.mlp = nn.Sequential(
            nn.Linear(coco.HISTORY * inputs, 256), nn.GELU(), nn.Linear(256, 128), nn.GELU(), nn.Linear(128, 6 * POINTS)
        )
        for parameter in self.mlp[-1].parameters():
            nn.init.zeros_(parameter)

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        """(batch, frames, inputs) to the filter's cues. A root is lower triangular, and spans orders of magnitude."""
        a, b, c, ba, ca, cb = self.mlp(self.normaliser(window).flatten(1)).unflatten(1, (POINTS, 6)).unbind(-1)
        a, b, c = (_START_SIGMA * (6 * (size / 6).tanh()).exp() for size in (a, b, c))
        zero = torch.zeros_like(a)
        return torch.stack([zero + 1, a, zero, zero, ba * a, b, zero, ca * a, cb * b, c], dim=-1).flatten(1)


def _skew(vectors: torch.Tensor) -> torch.Tensor:
    eye = torch.eye(3, dtype=vectors.dtype, device=vectors.device)
    return torch.linalg.cross(eye.expand(*vectors.shape[:-1], 3, 3), vectors[..., None, :].expand(*vectors.shape, 3))


def run_filter(batch: dict[str, torch.Tensor], roots: torch.Tensor, velocity: torch.Tensor) -> torch.Tensor:
    """`InvariantFilter` without its biases. Arrays are (frames, batch, ...). Returns body-frame velocities."""
    dt, size, like = 1 / RATE, _BODY + 3 * POINTS, velocity.new_tensor
    eye, identity, down = like(np.eye(3)), like(np.eye(size)), like(kalman.DOWN)
    transition = identity.clone()
    transition[VELOCITY, ATTITUDE], transition[POSITION, VELOCITY] = _skew(down) * dt, eye * dt
    jacobian = torch.cat([identity[_BODY:] - identity[POSITION].repeat(POINTS, 1), identity[ATTITUDE]])
    noise = like([coco.FK_NOISE**2] * 3 * POINTS + [coco.ATTITUDE_NOISE**2] * 3).diag()
    acc_noise = coco.ACC_NOISE**2 * identity[VELOCITY].T @ identity[VELOCITY]
    slips = torch.einsum("tbpij,tbpkj,pq->tbpiqk", *[batch["attitude"][:, :, None] @ roots] * 2, like(np.eye(POINTS)))
    process = (nn.functional.pad(slips.flatten(4).flatten(2, 3), (_BODY, 0, _BODY, 0)) + acc_noise) * dt

    rotation, estimates = batch["attitude"][0], []
    x = torch.cat([velocity[:, None], 0 * velocity[:, None], batch["fk"][0] @ rotation.mT], dim=1)
    variances = [kalman.START_ATTITUDE, _START_SIGMA**2, 1e-8, *[coco.FK_NOISE**2] * POINTS]
    covariance = like(variances).repeat_interleave(3).diag()
    for turn, acc, fk, attitude, added in zip(
        *(batch[name][1:] for name in ("turn", "acc", "fk", "attitude")), process[1:], strict=True
    ):
        adjoint = torch.cat([eye.expand(len(x), 3, 3), _skew(x.detach()).flatten(1, 2)], dim=1)
        covariance = transition @ (covariance + added + kalman.GYRO_NOISE**2 * dt * adjoint @ adjoint.mT) @ transition.T
        turned = rotation @ turn
        change = (acc[:, None] @ (rotation + turned).mT / 2 + down) * dt
        x = x + torch.cat([change, (x[:, :1] + change / 2) * dt, 0 * fk], dim=1)

        misfit = attitude @ turned.mT
        tilt = (misfit - misfit.mT)[:, [2, 0, 1], [1, 2, 0]] / 2
        residual = torch.cat([(fk @ turned.mT - x[:, 2:] + x[:, 1:2]).flatten(1), tilt], dim=1)
        shared = jacobian @ covariance
        gain = torch.linalg.solve(shared @ jacobian.T + noise, shared)
        delta = (residual[:, None] @ gain).view(len(x), -1, 3)
        covariance = covariance - shared.mT @ gain
        covariance = (covariance + covariance.mT) / 2
        half = _skew(delta[:, 0]) / 2
        correction = eye + 2 * (half + half @ half)
        rotation, x = correction @ turned, x @ correction.mT + delta[:, 1:] @ (eye + half).mT
        estimates.append((x[:, :1] @ rotation)[:, 0])
    return torch.stack(estimates)


class CocoLearner(Learner):
    window, learning_rate = coco.HISTORY + _UNROLL, 1.5e-3
    inputs = "window (batch, 8 frames, oldest first, of the features in focus_isaac.estimation._baselines.coco)"

    def __init__(self, profile: RobotProfile) -> None:
        super().__init__()
        self.network = SlipNetwork(6 + 3 * len(profile.leg_joints) + 6 * POINTS)

    @staticmethod
    def extract(dataset: Dataset, episode: Episode) -> dict[str, Array]:
        (log, truth), points = dataset.log(episode), coco.candidates(dataset.robot.sole)
        _, frames = prepare(log, FrontEnd(dataset.robot), dataset.robot.leg_joints)
        turns = Rotation.from_rotvec((log.gyro + np.roll(log.gyro, 1, axis=0)) / (2 * RATE))
        return {
            "inputs": coco.features(points, frames),
            "acc": log.acc,
            "turn": turns.as_matrix().reshape(-1, 9),
            "attitude": frames["rotation"].reshape(-1, 9),
            "fk": coco.candidate_motion(frames, points)[0],
            "velocity": Rotation.from_quat(truth.quat).inv().apply(truth.velocity),
        }

    def forward(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        windows = batch["inputs"].unfold(1, coco.HISTORY, 1).permute(1, 0, 3, 2)
        cues = self.network(windows.flatten(0, 1)).view(*windows.shape[:2], POINTS, PointCues.width)
        steps = {name: values[:, coco.HISTORY - 1 :].transpose(0, 1).double() for name, values in batch.items()}
        steps |= {name: steps[name].unflatten(-1, (-1, 3)) for name in ("turn", "attitude", "fk")}
        # A start at the exact truth would teach the filter to coast on the IMU.
        start = steps["velocity"][0] + _START_SIGMA * torch.randn_like(steps["velocity"][0])
        roots = PointCues.named(cues).slip_root.double()
        estimate = run_filter(steps, roots, (steps["attitude"][0] @ start[..., None])[..., 0])
        error = (estimate - steps["velocity"][1:])[_WARM_IN:].square().sum(dim=-1).mean()
        return {"loss": 100 * error, "velocity": error.sqrt()}

    def export(self, info: ModelInfo, path: Path) -> None:
        example, metadata = self.example(2, coco.HISTORY), {METADATA_KEY: info.model_dump_json()}
        export_onnx(self.network, {"window": example}, ["cues"], {"window": {0: "batch"}}, metadata, path)
