import pytest
import torch

from focus_tasks.mdp.reference import StartSampler


def test_a_second_that_always_fails_takes_at_most_two_thirds_of_the_starts():
    sampler = StartSampler(torch.tensor([0]), torch.tensor([50_000]))
    even = float(sampler.probabilities[3])
    sampler.count_failures(torch.full((100_000,), 160))
    assert float(sampler.probabilities[3]) == pytest.approx(2 / 3 + even / 3, rel=1e-3)
    assert float(sampler.probabilities[4]) == pytest.approx(even / 3, rel=1e-3)
