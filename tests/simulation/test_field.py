"""Every ground and every event, really recorded in Isaac Lab."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
from focus_isaac.dataset.events import EVENTS
from focus_isaac.dataset.ground import GROUND_KINDS
from focus_isaac.motion.generate.recipes import ClipGenerator
from focus_tasks.recording.record import record
from support import InThisProcess

pytestmark = pytest.mark.xdist_group("field")  # they share one recording
WEIGHT = 33.3 * 9.81


@pytest.fixture(scope="module")
def field(g1, tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    ClipGenerator(g1).clip(0).save(folder / "walk.npz")
    shares = {"skid": 0.1, "fall": 0.07, "hang": 0.07, "carry": 0.07, "stand": 0.05}
    settings = {"repeats": 14, "episode_seconds": 10, "episodes_per_robot": 1, "foot_shapes": ["spheres"]}
    settings |= {"ground": {"tiles": 1, "slope": [0.12, 0.12], "sink": [0.01, 0.01]}, "events": {"shares": shares}}
    config = RecordConfig.parse(WORLD_PRESETS["field"] | settings)
    return record(folder / "data", g1, config, [folder / "walk.npz"], workers=InThisProcess())


def episodes_of(dataset, groups, ground=None, event="none"):
    found = [e for e in dataset.episodes() if ground in (None, e.ground) and e.event == event]
    found = [e for e in found if event == "fall" or e.outcome == "finished"]
    assert found
    return [(dataset.parameters(episode), dataset.read(episode, groups)) for episode in found]


def test_the_identities_hold_on_every_ground_and_in_every_event(field):
    assert {episode.ground for episode in field.episodes()} == set(GROUND_KINDS)
    assert {episode.event for episode in field.episodes()} == {"none", *EVENTS}
    assert inspect_dataset(field).faults == []


def test_a_slope_has_the_normal_that_was_drawn_and_the_robot_follows_it(field):
    episodes = episodes_of(field, ["ground_normal", "ground_height", "position"], "slope")
    for drawn, data in episodes:
        tilt = np.arccos(data["ground_normal"][:, 2])
        assert 0.02 < np.median(np.tan(tilt)) < 1.42 * drawn["slope"]
        assert np.ptp(data["position"][:, 2] - data["ground_height"].mean(axis=1)) < 0.15
    assert max(np.ptp(data["ground_height"]) for _, data in episodes) > 0.2


def test_steps_are_whole_multiples_of_their_height(field):
    levels = set()
    for drawn, data in episodes_of(field, ["ground_height"], "steps"):
        steps = data["ground_height"] / drawn["step_height"]
        np.testing.assert_allclose(steps, steps.round(), atol=0.02)
        levels |= set(steps.round().ravel())
    assert len(levels) > 2


@pytest.mark.parametrize(("ground", "least", "most"), [("flat", -0.001, 0.001), ("soft", 0.005, 0.02)])
def test_only_a_soft_floor_gives(field, ground, least, most):
    for _, data in episodes_of(field, ["contact_point", "ground_height", "foot_force"], ground):
        depth = data["ground_height"] - data["contact_point"][:, 2::3]
        assert least < np.median(depth[data["foot_force"] > 0.8 * WEIGHT]) < most


def test_in_a_skid_the_heel_lands_first_and_slides(field):
    def landings(event):
        toes, slides = [], []
        for _, data in episodes_of(field, ["contact", "foot_quat", "slip_velocity"], event=event):
            toe = Rotation.from_quat(data["foot_quat"].reshape(-1, 4)).apply([1, 0, 0])[:, 2].reshape(-1, 2)
            speed = np.linalg.norm(data["slip_velocity"].reshape(-1, 2, 3), axis=2)
            for frame, foot in np.argwhere(data["contact"]):
                if frame > 6 and not data["contact"][frame - 6 : frame, foot].any():
                    toes.append(toe[frame, foot])
                    slides.append(speed[frame : frame + 6, foot].sum() / 50)
        return np.median(toes), np.median(slides)

    (toe, slide), (usual_toe, usual_slide) = landings("skid"), landings("none")
    assert toe > usual_toe + 0.15
    assert slide > max(0.015, 2 * usual_slide)


def test_a_fall_goes_on_until_the_body_lies_still_on_the_ground(field):
    for _, data in episodes_of(field, ["body_contact", "position", "velocity", "ground_height"], event="fall"):
        assert not data["body_contact"][:50].any()
        assert data["body_contact"][-50:].all()
        assert np.abs(data["velocity"][-50:]).max() < 0.06
        assert 0 < data["position"][-1, 2] - data["ground_height"][-1].min() < 0.4


@pytest.mark.parametrize("event", ["hang", "carry"])
def test_a_lifted_robot_has_no_foot_down_and_its_accelerometer_reads_gravity(field, event):
    for drawn, data in episodes_of(field, ["t", "contact", "suspended", "clean_acc", "position"], event=event):
        time = data["t"][:, 0]
        aloft = (time > drawn["event_start"] + 1.5) & (time < drawn["event_end"] - 1.5)
        assert data["suspended"][aloft].mean() > 0.95
        assert data["contact"][aloft].mean() < 0.05
        assert not data["suspended"][time > drawn["event_end"]].any()
        assert np.linalg.norm(data["clean_acc"][aloft].mean(axis=0)) == pytest.approx(9.81, rel=0.1)
        start, end = data["position"][np.searchsorted(time, [drawn["event_start"] + 0.5, drawn["event_end"] - 0.5]), :2]
        assert np.linalg.norm(end - start) == pytest.approx(drawn.get("carry_distance", 0.0), abs=0.6)


def test_in_a_stand_the_feet_stay_where_they_are(field):
    assert {episode.category for episode in field.episodes() if episode.event == "stand"} == {"standing"}
    for _, data in episodes_of(field, ["foot_position"], event="stand"):
        assert np.ptp(data["foot_position"][100:], axis=0).max() < 0.05


def test_inspect_draws_the_episodes_that_are_asked_for(focus, field, tmp_path):
    from matplotlib.image import imread

    focus("inspect", field.store, "--plot", tmp_path / "all.png")
    focus("inspect", field.store, "--plot", tmp_path / "one.png", "--episode=3")
    assert len(imread(tmp_path / "all.png")) > 5 * len(imread(tmp_path / "one.png"))
    assert (
        "no episode 99" in focus("inspect", field.store, "--plot", tmp_path / "x.png", "--episode=99", fails=True).err
    )
