"""What is scored and how results are summed up."""

import json
from collections import Counter
from dataclasses import replace

import pytest

from focus_isaac import Odometry
from focus_isaac.estimation._paper.weights import TransformerWeights
from focus_isaac.evaluation.evaluate import Contest, SequenceResult, choose_methods, evaluate, summarise
from focus_isaac.evaluation.sequences import dataset_sequences, spread_evenly
from support import SAMPLES, ate_of


def names(dataset, split):
    return {f"{episode.motion} #{episode.id}" for episode in dataset.episodes() if episode.split == split}


def test_only_the_test_split_is_scored_unless_another_is_asked_for(focus, dataset, tmp_path):
    assert names(dataset, "test") and names(dataset, "train")
    focus("eval", SAMPLES / "v1/dataset", "-o", tmp_path, "--method=lower-foot")
    scored = json.loads((tmp_path / "metrics.json").read_text())["sequences"]
    assert {sequence["name"] for sequence in scored} == names(dataset, "test")
    assert {sequence.name for sequence in dataset_sequences(dataset)} == names(dataset, "test")
    assert {sequence.name for sequence in dataset_sequences(dataset, "train")} == names(dataset, "train")


def test_a_limit_takes_the_categories_in_turn_and_repeats_last(dataset):
    kinds = [("a", 1), ("a", 0), ("a", 0), ("a", 0), ("b", 1), ("b", 0)]
    first = dataset.episodes()[0]
    episodes = [replace(first, id=i, row_group=i, category=c, repeat=r) for i, (c, r) in enumerate(kinds)]
    assert [[e.id for e in spread_evenly(episodes, limit)] for limit in (2, 5)] == [[1, 5], [1, 2, 3, 4, 5]]


def test_methods_are_loaded_once_and_share_a_network_without_changing_their_results(dataset, monkeypatch):
    robot, calls, sequences = dataset.robot, Counter(), dataset_sequences(dataset, "all", 2)
    methods = choose_methods(robot, ["focus", "focus-hard", "focus-cov-only", "nn-binary"], [])
    load, network = Odometry.load, TransformerWeights.__call__
    monkeypatch.setattr(Odometry, "load", lambda *a: calls.update(["load"]) or load(*a))
    monkeypatch.setattr(TransformerWeights, "__call__", lambda self, f: calls.update([len(f)]) or network(self, f))
    results = {result.name: result for result in evaluate(sequences, Contest(robot, methods))}
    assert (calls["load"], calls[sequences[0].episode.frames]) == (4, 2 * 2)
    log, truth = sequences[-1].load(robot)
    for name in methods:
        alone = ate_of(load(robot, name).run(log), truth)
        assert results[sequences[-1].name].metrics[name]["ate"] == pytest.approx(alone, abs=1e-12)


def test_repeats_of_a_motion_add_no_certainty(g1):
    def summary(repeats):
        results = [
            SequenceResult(f"{m}/{r}", "g", 1.0, {"threshold": {"ate": 4 * m}, "ours": {"ate": m}}, motion=str(m))
            for m in range(1, 9)
            for r in range(repeats)
        ]
        return summarise(results, Contest(g1, {}), "")["methods"]["ours"]

    once, often = summary(1), summary(5)
    assert (often["ate"], often["ate_reduction"], often["sequences"], often["motions"]) == (4.5, 75, 40, 8)
    assert often["p_value"] == once["p_value"] == pytest.approx(2 / 2**8)
    assert often["ate_interval"] == pytest.approx(once["ate_interval"])


def test_a_result_names_the_motion_of_its_episode(dataset):
    (sequence,) = dataset_sequences(dataset, "test", 1)
    assert evaluate([sequence], Contest(dataset.robot, {}))[0].motion == sequence.episode.identity
