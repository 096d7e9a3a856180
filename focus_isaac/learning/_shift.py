"""Chooses how sure the paper's network must be of a foot before the filter trusts it.

The loss sees only the ratio of the two weights, and contact, so nothing teaches it to doubt a lone foot that rolls.
It is less sure of such a foot all the same, and lowering every logit by one amount brings that out.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy.special import expit

from focus_isaac._records import floats
from focus_isaac.conventions import Array
from focus_isaac.dataset.events import NO_EVENT
from focus_isaac.dataset.reader import Dataset
from focus_isaac.estimation._loop import Estimate, Filter
from focus_isaac.estimation._paper.weights import WINDOW, network_columns
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation.odometry import prepare
from focus_isaac.evaluation.sequences import spread_evenly
from focus_isaac.evaluation.tuning import _ate_of
from focus_isaac.learning.transformer import FocusTransformer

SHIFTS = np.arange(0.0, 14.5, 0.5)
_EPISODES = 100
_SLACK = 1.05  # the least shift within this of the best is taken, since on other data the network is less sure
_MOST_FLAGGED = 0.002  # the share of samples that a shift may add to those flagged as unsupported
_STRIDE = WINDOW // 2


@torch.no_grad()
def logits_along(network: FocusTransformer, inputs: Array) -> Array:
    """For each frame, from at least half a window of history: a twentieth of the work of a whole window for each."""
    padded = torch.from_numpy(np.pad(inputs.astype(np.float32), ((0, WINDOW), (0, 0))))
    logits = network.logits(padded.unfold(0, WINDOW, _STRIDE).transpose(1, 2))
    return torch.cat([logits[0], logits[1:, -_STRIDE:].flatten(0, 1)])[: len(inputs)].double().numpy()


def choose_shift(network: FocusTransformer, dataset: Dataset, make_filter: Callable[[float], Filter]) -> float:
    """For the least ATE on the validation split, where the robot stays on its feet. With no such episode it is 0."""
    robot, scores = dataset.robot, []
    estimator, front_end = make_filter(robot.sole.depth), FrontEnd(robot)
    upright = [e for e in dataset.episodes("validation") if e.outcome == "finished" and e.event == NO_EVENT]
    for episode in spread_evenly([episode for episode in upright if episode.seconds >= 1], _EPISODES):
        log, truth = dataset.log(episode)
        samples, frames = prepare(log, front_end, robot.leg_joints)
        logits = logits_along(network, floats(frames)[:, network_columns(len(robot.leg_joints))])
        for shift in SHIFTS:
            out = Estimate.new(len(samples))
            estimator.reset()
            estimator.advance(samples, frames, expit(logits - shift), out)
            scores.append((_ate_of(out, truth.position), np.mean(out["health"] & Health.UNSUPPORTED.value > 0)))
    if not scores:
        return 0.0
    errors, flagged = np.reshape(scores, (-1, len(SHIFTS), 2)).mean(axis=0).T
    errors[flagged > flagged[0] + _MOST_FLAGGED] = np.inf
    return float(SHIFTS[np.argmax(errors <= _SLACK * errors.min())])
