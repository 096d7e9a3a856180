"""Which ground and which event the plan gives each episode."""

from collections import Counter

import pytest

from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
from focus_isaac.dataset.plan import plan_shards
from focus_isaac.errors import ConfigError
from focus_isaac.motion.generate.recipes import generate_clips


@pytest.fixture(scope="module")
def clips(g1):
    return generate_clips(g1, 5)


def planned(clips, world, **changes):
    return plan_shards(clips, RecordConfig.parse(WORLD_PRESETS[world] | changes))


def test_grounds_and_events_come_in_their_shares(clips):
    config = RecordConfig.parse(WORLD_PRESETS["field"])
    takes = [take for shard in planned(clips, "field", hours=2.0) for take in shard.takes]
    for kind, shares in (("ground", config.ground.shares), ("event", config.events.shares)):
        counts = Counter(getattr(take, kind) for take in takes)
        assert {name: counts[name] / len(takes) for name in shares} == pytest.approx(shares, abs=0.01)
    assert {clips[take.excerpt.clip].category for take in takes if take.event == "skid"} == {"walking"}


def test_only_falls_pay_for_a_body_that_collides(clips):
    for shard in planned(clips, "field", hours=0.5):
        assert {take.event == "fall" for take in shard.takes} == {shard.world.body_boxes}


@pytest.mark.parametrize("world", ["paper", "hard", "clean"])
def test_the_other_worlds_are_flat_and_uneventful(clips, world):
    for shard in planned(clips, world, hours=0.5):
        assert (shard.world.ground, shard.world.events, shard.world.body_boxes) == (None, None, False)
        assert {(take.ground, take.event, take.steps) for take in shard.takes} == {("flat", "none", None)}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"events": {"shares": {"fall": 0.7, "hang": 0.7}}}, "more than 1"),
        ({"ground": {"shares": {"flat": 0}}}, "at least one kind"),
        ({"ground": {"shares": {"lava": 1}}}, "lava"),
        ({"ground": {"step_height": [2, 5]}}, "between"),
        ({"physics": ["newton"]}, "ground: null"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(changes, cause):
    with pytest.raises(ConfigError, match=cause):
        RecordConfig.parse(WORLD_PRESETS["field"] | changes)


def test_the_advice_for_newton_works(tmp_path):
    from focus_isaac.cli.data import record_config

    (tmp_path / "flat.yaml").write_text("ground: null\n")
    assert record_config("field", tmp_path / "flat.yaml", physics=["newton"]).ground is None
