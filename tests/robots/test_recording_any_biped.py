"""A biped with every oddity at once, in Isaac Lab."""

import numpy as np
import torch
from bipeds import biped, joint

from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.discover import discover_profile
from focus_isaac.robot.discover_simulation import discover_simulation
from focus_isaac.robot.model import RobotModel
from focus_tasks.policies.description import PolicyDescription
from focus_tasks.recording.record import record
from small_policies import as_torchscript


def record_standing(profile, folder):
    """Two seconds of each of a few robots, which hold their default pose."""
    still = torch.nn.Linear(3, len(profile.sim.joints))
    for values in still.parameters():
        torch.nn.init.zeros_(values)
    action = {"offset": "default", "scale": 0.1}
    description = {"observations": [{"terms": ["base_gravity"]}], "action": action, "follows": "velocity"}
    description |= {"stiffness": [400] * len(profile.sim.joints), "damping": [10] * len(profile.sim.joints)}
    (folder / "still.yaml").write_text(PolicyDescription.parse(description).to_yaml())
    calm = dict.fromkeys(("start_rotation", "start_velocity", "push_velocity", "torso_com_offset"), (0, 0, 0))
    config = RecordConfig(repeats=3, num_envs=3, episode_seconds=2, randomisation=calm | {"start_joint_pos": 0})
    pose = np.tile(profile.sim.default_joint_pos, (101, 1))
    foot = RobotModel(profile, profile.sim.joints).link_poses(pose, [profile.left.foot])[0, 0]
    root = np.tile([0, 0, profile.sole.depth - foot[2, 3], 0, 0, 0, 1], (101, 1))
    Clip("stand", profile.name, 50, profile.sim.joints, root[:, :3], root[:, 3:], pose).save(folder / "stand.npz")
    policy = as_torchscript(still, folder / "still.pt")
    return record(
        folder / "data", profile, config, [folder / "stand.npz"], policy=policy, description=folder / "still.yaml"
    )


def test_it_records_under_its_own_names_with_its_soles_on_the_floor(tmp_path):
    floating = '<link name="world"/>' + joint("free", "world", "pelvis", kind="floating")
    build = {"foot_rpy": (0.7, -0.4, 2.0), "sole_link": True, "shape_at": (0.04, 0.02, -0.04), "more": floating}
    profile = discover_profile(biped(tmp_path / "r.urdf", imu=("imu", "torso"), sides=("1-l", "2.r"), **build))
    profile = profile.model_copy(update={"simulation": discover_simulation(profile)})
    dataset = record_standing(profile, tmp_path)
    assert "1-l_knee" in dataset.joint_names
    inspection = inspect_dataset(dataset)
    assert inspection.faults == []
    assert inspection.typical("floor") < 0.002
    for episode in dataset.episodes():
        data = dataset.read(episode, ["contact_point", "contact"])
        assert np.median(np.abs(data["contact_point"][:, 2::3][data["contact"] > 0])) < 0.002
