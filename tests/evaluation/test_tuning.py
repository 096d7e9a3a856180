import numpy as np
import pytest

from focus_isaac import Odometry
from focus_isaac.estimation.methods import TUNED
from focus_isaac.evaluation.run import run_evaluation
from focus_isaac.evaluation.tuning import SIGNALS, Tuner
from support import SAMPLES, ate_of


@pytest.fixture(scope="module")
def tuner(dataset):
    return Tuner(dataset)


def training_ate(dataset, method, **profile):
    robot = dataset.robot.model_copy(update=profile)
    logs = map(dataset.log, dataset.episodes("train"))
    return np.mean([ate_of(Odometry.load(robot, method).run(log), truth) for log, truth in logs])


@pytest.mark.parametrize(("signal", "rivals"), [("knee_torque", (2, 8, 20)), ("ground_force", (20, 100, 300))])
def test_the_tuned_threshold_beats_others_on_the_training_split(signal, rivals, tuner, dataset):
    ate, best = tuner.threshold(signal)
    assert ate == pytest.approx(training_ate(dataset, "threshold", threshold=best))
    others = [training_ate(dataset, "threshold", threshold=best.model_copy(update={"value": v})) for v in rivals]
    assert ate - 1e-12 <= min(others) < max(others)  # a wide range of values may tie


def test_an_evaluation_uses_the_better_signal_and_the_tuned_parameters(tuner, dataset, tmp_path):
    summary = run_evaluation(
        SAMPLES / "v1/dataset", tmp_path, ["threshold", "threshold-torque", "inekf"], split="train"
    )
    errors = [tuner.threshold(signal)[0] for signal in SIGNALS]
    assert summary["methods"]["threshold"]["ate"] == pytest.approx(min(errors))
    assert summary["methods"]["threshold-torque"]["ate"] == pytest.approx(errors[SIGNALS.index("knee_torque")])
    assert min(errors) < max(errors)
    tuned, untuned = (training_ate(dataset, "inekf", tuning=tuning) for tuning in (summary["tuning"], {}))
    assert summary["methods"]["inekf"]["ate"] == pytest.approx(tuned)
    assert tuned < 0.99 * untuned


def test_tuning_reads_the_training_split_alone(dataset, monkeypatch):
    read, original = [], dataset.log
    monkeypatch.setattr(dataset, "log", lambda episode: (read.append(episode.split), original(episode))[1])
    Tuner(dataset)
    assert set(read) == {"train"}


def test_the_search_walks_to_the_bottom_of_a_known_bowl(tuner, monkeypatch):
    bottom = {"up": 3**4 * 1.7, "down": 1 / 3 / 1.3, "far": 1e9, "idle": 1.0}

    def error(parameters, cues):
        misses = {name: abs(np.log(parameters[name] / bottom[name])) for name in bottom}
        return 1 + misses["up"] + misses["down"] + misses["far"] + 1e-3 * parameters["idle"]

    monkeypatch.setitem(TUNED, "bowl", (lambda robot, parameters, of_base: parameters, dict.fromkeys(bottom, 1.0)))
    monkeypatch.setattr(tuner, "_ate", error)
    least, found = tuner.parameters("bowl")
    assert found == pytest.approx(bottom | {"far": (3 * 1.7 * 1.3) ** 4}, rel=0.02)
    assert least == error(found, None)
