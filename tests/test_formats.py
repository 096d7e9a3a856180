"""Files as each release stored them. A sample is never changed: a new version of a format gets a new one."""

import json

import numpy as np
import pytest

from focus_isaac import FocusError, Odometry
from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.schema import MEASURED_GROUPS
from focus_isaac.dataset.sensors import SensorModel
from focus_isaac.learning.optimisation import Optimiser, read_checkpoint
from focus_isaac.learning.plus import PlusLearner
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import read_track
from focus_isaac.motion.generate.recipes import generate_clips
from focus_isaac.motion.library import load_motions
from focus_isaac.motion.retarget.performer import Skeleton
from focus_isaac.robot.ankles import ParallelAnkles
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot
from focus_tasks.policies.description import PolicyDescription
from support import SAMPLES

V1 = SAMPLES / "v1"


def test_dataset(dataset):
    assert len(dataset.episodes()) == 6
    assert inspect_dataset(dataset).faults == []


def test_dataset_of_version_2():
    dataset = Dataset(SAMPLES / "v2/dataset")
    episode = dataset.episodes()[0]
    assert (dataset.version, dataset.rate, episode.controller) == (2, 50, "g1_tracker")
    assert inspect_dataset(dataset).faults == []
    assert dataset.read(episode, ["fk_velocity"])["fk_velocity"].shape == (episode.frames, 6)

    # Its clean signals, settings and seed still give its measured signals.
    measured, clean = [*MEASURED_GROUPS, "stamp"], [f"clean_{group}" for group in (*MEASURED_GROUPS, "acc_steps")]
    stored = dataset.read(episode, measured + clean, dataset.joint_names)
    sensors = SensorModel.parse(dataset.manifest["recordings"][0]["config"]["sensors"])
    rng = np.random.default_rng([dataset.receipt(0)["episodes"][0]["seed"], 1])
    again, drawn = sensors.measure(stored, dataset.robot, dataset.rate, rng)
    assert drawn["faults"].items() >= dataset.parameters(episode)["faults"].items()
    for group in measured:
        np.testing.assert_allclose(again[group], stored[group].squeeze(), atol=1e-4, err_msg=group)


def test_a_profile_a_log_and_a_model_still_give_their_track():
    robot = load_robot(V1 / "robot.yaml")
    track = Odometry.load(robot, model=V1 / "model.onnx").run(open_log(V1 / "log.parquet", robot).read())
    for suffix in ("tum", "csv", "parquet"):
        np.testing.assert_allclose(track.position, read_track(V1 / f"track.{suffix}").position, atol=1e-3)


def test_a_model_of_version_2_still_gives_its_track():
    robot = load_robot(V1 / "robot.yaml")
    track = Odometry.load(robot, model=SAMPLES / "v2/model.onnx").run(open_log(V1 / "log.parquet", robot).read())
    np.testing.assert_allclose(track.position, read_track(SAMPLES / "v2/track.tum").position, atol=1e-3)


def test_profile_of_version_2():
    robot = load_robot(SAMPLES / "v2/robot.yaml")
    model = RobotModel(robot, robot.leg_joints)
    foot = model.link_poses(np.zeros((1, 12)), [robot.left.foot])[0, 0]
    np.testing.assert_allclose(foot[:3, :3], np.diag([-1, -1, 1]), atol=1e-3)
    np.testing.assert_allclose(foot[:3, 3], [0, 0.1285, -0.7769], atol=1e-3)
    angles, _ = ParallelAnkles(robot).to_joints(np.full(12, 0.2))
    np.testing.assert_allclose(angles[4:6], [-0.2, 0], atol=0.01)


def test_a_calibrated_profile_of_version_2_still_gives_its_track():
    odometry = Odometry.load(SAMPLES / "v2/calibrated.yaml")
    track = odometry.run(open_log(V1 / "log.parquet", load_robot(V1 / "robot.yaml")).read())
    np.testing.assert_allclose(track.position[-1], [-0.9011, -2.6007, 0.6583], atol=1e-3)


def test_checkpoint(g1):
    checkpoint, learner = read_checkpoint(V1 / "checkpoint.pt"), PlusLearner(g1)
    learner.load_state_dict(checkpoint["learner"])
    Optimiser(learner.parameters(), 1e-3).load_state_dict(checkpoint["optimiser"])
    assert checkpoint["step"] == checkpoint["config"]["steps"]


def test_clip_library_and_recipes(g1):
    clip, mirrored = load_motions(V1 / "library.yaml", g1)
    assert (len(clip), clip.category, mirrored.identity) == (201, "standing", clip.identity)
    np.testing.assert_allclose(generate_clips(g1, 1, 0, V1 / "recipes.yaml")[0].joint_pos, clip.joint_pos, atol=0.01)


def test_mapping_skeleton_policy_description_and_results(g1):
    assert open_log(V1 / "log.parquet", g1, LogOptions(mapping=V1 / "mapping.yaml")).samples == 130
    assert Skeleton.read(V1 / "skeleton.yaml").knee == ("lShin", "rShin")
    assert PolicyDescription.read(V1 / "policy.yaml").action.offset == "default"
    assert json.loads((V1 / "metrics.json").read_text())["version"] == 1


def test_policy_description_of_version_2():
    description = PolicyDescription.read(SAMPLES / "v2/policy.yaml")
    command, angles = description.observations[0].terms
    assert (description.effort_limit, command.limits) == ((60, 60, 30), ((-0.5, 0.5),))
    assert angles.joints == description.action.joints == ("left_knee_joint", "right_knee_joint")
    assert (description.action.offset, description.action.limits) == ((0.3, 0.3), ((0, 2),))


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    (tmp_path / "robot.yaml").write_text((V1 / "robot.yaml").read_text().replace("version: 1", "version: 3"))
    with pytest.raises(FocusError, match="upgrade focus-isaac"):
        load_robot(tmp_path / "robot.yaml")
