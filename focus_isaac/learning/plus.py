"""Training of `focus-plus`, through its filter.

The same network reads the frames and their mirror image, and each time speaks for the foot that it sees on the left.
The estimator is therefore exactly symmetric, and cannot learn a sideways bias.
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.estimation import plus_features as f
from focus_isaac.estimation import plus_measurement as m
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.front_end import FrontEnd
from focus_isaac.estimation.model_file import METADATA_KEY, ModelInfo
from focus_isaac.estimation.odometry import prepare
from focus_isaac.estimation.plus_filter import REPORT_NOISE, START_VELOCITY_VARIANCE, VELOCITY_WALK
from focus_isaac.evaluation.calibration import fit_calibration
from focus_isaac.learning.export import export_onnx
from focus_isaac.learning.learner import Learner
from focus_isaac.learning.losses import contact_loss
from focus_isaac.learning.transformer import Normaliser
from focus_isaac.learning.windows import WindowDataset
from focus_isaac.robot.profile import RobotProfile

WIDTH = 96
_SETTLING = 8  # frames at a window's start that no loss counts
_HORIZONS = (10, 35, 110)  # frames over which displacement is judged
_SHARED_CUES = m.CUES - 2 * m.FOOT_CUES


class PlusNetwork(nn.Module):
    order: torch.Tensor
    signs: torch.Tensor
    gather: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.normaliser = Normaliser(f.NETWORK_INPUTS)
        self.embed = nn.Sequential(nn.Linear(f.NETWORK_INPUTS, WIDTH), nn.ReLU())
        self.memory = nn.GRU(WIDTH, WIDTH)
        self.head = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, m.FOOT_CUES + _SHARED_CUES))
        for parameter in self.head[-1].parameters():
            nn.init.zeros_(parameter)  # training starts from plain FK
        self.register_buffer("order", torch.from_numpy(np.r_[: f.NETWORK_INPUTS, f.MIRROR_ORDER]), persistent=False)
        self.register_buffer(
            "signs", torch.from_numpy(np.r_[np.ones(f.NETWORK_INPUTS, np.float32), f.MIRROR_SIGNS]), persistent=False
        )
        # From both streams' outputs to the cues: sideways cues of the mirrored one change sign, and shared ones average.
        foot, shared = torch.eye(m.FOOT_CUES), torch.eye(_SHARED_CUES) / 2
        mirrored = foot.clone()
        mirrored[[m.PIVOT + 1, m.SLIP + 1]] *= -1
        streams = [
            torch.block_diag(torch.cat(pair, dim=1), shared) for pair in ((foot, 0 * foot), (0 * foot, mirrored))
        ]
        self.register_buffer("gather", torch.cat(streams), persistent=False)

    def _exported_memory(self, tokens: torch.Tensor, memory: Any) -> tuple[torch.Tensor, torch.Tensor]:
        """ONNX's own GRU, since torch would unroll its loop to the example's length. The gates' order differs."""
        weights = [p.view(3, WIDTH, -1)[[1, 0, 2]].flatten(0, 1)[None] for p in self.memory.parameters()]
        inputs = [tokens, *weights[:2], torch.cat(weights[2:], dim=1)[..., 0], None, memory]
        remembered, last = torch.onnx.ops.symbolic_multi_out(
            "GRU",
            inputs,
            {"hidden_size": WIDTH, "linear_before_reset": 1},
            dtypes=[tokens.dtype] * 2,
            shapes=[(tokens.shape[0], 1, 2, WIDTH), (1, 2, WIDTH)],
        )
        return remembered.squeeze(1), last

    def cues(self, features: torch.Tensor, memory: torch.Tensor | None = None) -> tuple[torch.Tensor, torch.Tensor]:
        """(frames, batch, inputs) to (frames, batch, cues), and the memory after the last frame."""
        frames, batch = features.shape[:2]
        streams = (features.index_select(2, self.order) * self.signs).reshape(frames, 2 * batch, f.NETWORK_INPUTS)
        # asinh keeps impacts and unfamiliar input from swamping the rest.
        tokens = self.embed(torch.asinh(self.normaliser(streams)))
        remembered, last = (self._exported_memory if torch.onnx.is_in_onnx_export() else self.memory)(tokens, memory)
        outputs = self.head(torch.cat([tokens, remembered], dim=-1)).tanh()
        return outputs.reshape(frames, batch, -1) @ self.gather, last

    def forward(self, features: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        cues, memory = self.cues(features[:, None], memory)
        return cues[:, 0], memory


def measure(features: torch.Tensor, cues: torch.Tensor, sole: Array) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """`plus_measurement.measure` for tensors, giving logits in place of weights."""
    feet, cues = (
        features[..., f.FEET : f.NETWORK_INPUTS].unflatten(-1, (2, -1)),
        cues[..., : m.NOISE].unflatten(-1, (2, -1)),
    )
    heel_x, toe_x, half_width, depth = sole.tolist()

    def part(at: int) -> torch.Tensor:
        return feet[..., at : at + 3]

    heel, toe = feet[..., f.HEEL_HEIGHT], feet[..., f.TOE_HEIGHT]
    height = torch.minimum(heel, toe).clamp(max=m.HIGHEST)
    logits = m.LOGIT_ON_FLOOR - height / m.HEIGHT_SCALE + m.TRUST_RANGE * cues[..., m.TRUST]
    roll = ((heel - toe) / m.ROLL_SCALE).tanh() / 2 + m.PIVOT_RANGE[0] * cues[..., m.PIVOT]
    along, across = (
        (heel_x + toe_x) / 2 + (toe_x - heel_x) * roll,
        m.PIVOT_RANGE[1] * half_width * cues[..., m.PIVOT + 1],
    )
    sideways = torch.linalg.cross(part(f.NORMAL), part(f.FORWARD))
    pivot = along[..., None] * part(f.FORWARD) + across[..., None] * sideways - depth * part(f.NORMAL)
    velocities = (
        part(f.STEP_VELOCITY) - torch.linalg.cross(part(f.STEP_SPIN), pivot) + m.SLIP_RANGE * cues[..., m.SLIP :]
    )
    shares = nn.functional.logsigmoid(logits).softmax(dim=-1)
    noise = m.BASE_NOISE + m.JOLT_NOISE * (shares * part(f.JOLT).norm(dim=-1)).sum(dim=-1)
    return logits, (shares[..., None] * velocities).sum(dim=-2), noise


def run_filter(
    acceleration: torch.Tensor, measured: torch.Tensor, walk: torch.Tensor, noise: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """`plus_filter` without its bias, which a window is too short to show. Arrays are (frames, batch, 3), in the world.

    Returns positions, velocities, and the variances of the velocities.
    """
    dt, zero = 1 / RATE, torch.zeros_like(measured[0])
    velocity, both, variance, corrections = zero, zero, zero + START_VELOCITY_VARIANCE, []
    velocities, variances = [], []
    changes = acceleration * dt
    for change, target, process, spread in zip(
        changes, measured + changes / 2, walk.square() * dt, noise.square(), strict=True
    ):
        both, variance, velocity = torch.add(both, variance, alpha=dt), variance + process, velocity + change
        inverse = (variance + spread).reciprocal()
        surprise, kept = (target - velocity) * inverse, spread * inverse
        corrections.append(both * surprise)
        velocity, both, variance = torch.addcmul(velocity, variance, surprise), both * kept, variance * kept
        velocities.append(velocity)
        variances.append(variance)
    estimates = torch.stack(velocities)
    steps = (torch.cat([zero[None], estimates[:-1]]) + changes / 2) * dt + torch.stack(corrections)
    return steps.cumsum(dim=0), estimates, torch.stack(variances)


class PlusLearner(Learner):
    window, learning_rate = 120, 4e-3
    inputs = (
        "features (frames, 61) as in focus_isaac.estimation.plus_features, and the memory that the last call returned"
    )

    def __init__(self, profile: RobotProfile) -> None:
        super().__init__()
        self.network, self._sole = PlusNetwork(), f.sole_numbers(profile.sole)

    @staticmethod
    def extract(dataset: Dataset, episode: Episode) -> dict[str, Array]:
        log, truth = dataset.log(episode)
        _, frames = prepare(log, FrontEnd(dataset.robot), dataset.robot.leg_joints)
        features = np.zeros((len(frames), f.FEATURE_SIZE))
        f.extract_features(frames, np.zeros(r.JOINTS), f.sole_numbers(dataset.robot.sole), features)
        return {
            "inputs": features[:, : f.NETWORK_INPUTS],
            "heading": features[:, f.HEADING : f.CLEARANCE],
            "acceleration": frames[:, r.WORLD_ACC : r.GYRO],
            "position": truth.position,
            **dataset.read(episode, ["velocity", "contact"]),
        }

    def fit_normaliser(self, windows: WindowDataset) -> None:
        """Over the data and its mirror image. A third of sigma puts asinh's knee where the detail of a stance is."""
        mean, std = windows.mean_and_std("inputs")
        both = (mean + f.MIRROR_SIGNS * mean[f.MIRROR_ORDER]) / 2
        self.normaliser.mean[:] = torch.from_numpy(both)
        self.normaliser.std[:] = torch.from_numpy(np.sqrt((std**2 + std[f.MIRROR_ORDER] ** 2) / 2) / 3)

    def forward(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        batch = {name: values.transpose(0, 1).contiguous() for name, values in batch.items()}
        cues, _ = self.network.cues(batch["inputs"])
        logits, level, noise = measure(batch["inputs"], cues, self._sole)
        (cos, sin), (x, y, z) = batch["heading"].unbind(-1), level.unbind(-1)
        measured = torch.stack([cos * x - sin * y, sin * x + cos * y, z], dim=-1)
        factors = (m.LOG_RANGE * cues[..., m.NOISE :]).exp()

        def factor(cue: int, vertical: int = 1) -> torch.Tensor:
            return factors[..., [cue - m.NOISE] * 2 + [cue - m.NOISE + vertical]]

        walk, spread = VELOCITY_WALK * factor(m.PROCESS, 0), noise[..., None] * factor(m.NOISE)
        position, velocity, variance = run_filter(batch["acceleration"], measured, walk, spread)
        drift, error = (position - batch["position"])[_SETTLING:], (velocity - batch["velocity"])[_SETTLING:]
        # Divided by the root of each horizon, as a random walk grows: what is left to punish is bias.
        shifts = [(drift[span:] - drift[:-span]) * (RATE / span) ** 0.5 for span in _HORIZONS]
        displacement = torch.stack([(s[..., :2].norm(dim=-1) + 0.5 * s[..., 2].abs()).mean() for s in shifts]).mean()
        # The reported spread is fitted without letting it steer the estimate.
        reported = (variance.detach() + (REPORT_NOISE * factor(m.REPORT)).square())[_SETTLING:]
        likelihood = (error.detach().abs() * (2 / reported).sqrt() + reported.log() / 2).mean()
        speed, contact = error.norm(dim=-1).mean(), contact_loss(logits, batch["contact"])
        loss = 10 * displacement + 2 * speed + 0.02 * likelihood + 0.02 * contact
        return {"loss": loss, "displacement": displacement, "velocity": speed}

    def export(self, info: ModelInfo, path: Path) -> None:
        inputs = {"features": self.example(5), "memory": torch.zeros(1, 2, WIDTH)}
        metadata = {METADATA_KEY: info.model_dump_json()}
        export_onnx(self.network, inputs, ["cues", "next_memory"], {"features": {0: "frames"}}, metadata, path)

    def calibrate(self, model: Path, dataset: Dataset) -> dict[str, float]:
        return fit_calibration(dataset, "focus-plus", model)
