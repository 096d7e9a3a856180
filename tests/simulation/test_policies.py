"""Other people's policies, and other robots, in Isaac Lab."""

import pytest

from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.reader import Dataset
from focus_isaac.robot.profile import load_robot
from focus_tasks.recording.record import record
from support import SHARED, InThisProcess, needs_shared

pytestmark = needs_shared
CONFIG = RecordConfig(hours=0.004, repeats=2, episode_seconds=4, episodes_per_robot=1)
URDFS = {
    "g1": None,
    "a3_ultra": SHARED / "robots/a3_ultra/a3_ultra_29dof.urdf",
    "t1": SHARED / "robots/t1/t1_29dof.urdf",
}
MAKERS_CONFIGS = {
    "unitree_rl_lab_g1/exported/policy.onnx": SHARED / "policies/unitree_rl_lab_g1/params/deploy.yaml",
    "booster_gym_t1/T1.pt": SHARED / "policies/booster_gym_t1/T1.yaml",
}


@pytest.mark.parametrize(
    ("robot", "policy"),
    [
        ("g1", "wbc/policy.onnx"),
        ("g1", "twist2/twist2_1017_20k.onnx"),
        ("g1", "beyondmimic/Jump_wose.onnx"),
        ("g1", "beyondmimic/J_ShortDance14_Disco.onnx"),
        ("g1", "walkers/fastsac_g1_29dof.onnx"),
        ("g1", "walkers/ppo_g1_29dof.onnx"),
        ("g1", "unitree_rl_lab_g1/exported/policy.onnx"),
        ("t1", "booster_gym_t1/T1.pt"),
        ("a3_ultra", "walkers/a3_ultra.onnx"),
        ("t1", "walkers/fastsac_t1_29dof.onnx"),
    ],
)
def test_a_public_policy_records_upright_and_sound_episodes(robot, policy, tmp_path):
    files = {"policy": SHARED / "policies" / policy, "description": MAKERS_CONFIGS.get(policy)}
    record(tmp_path, load_robot(robot, URDFS[robot]), CONFIG, workers=InThisProcess(), **files)
    dataset = Dataset(tmp_path)
    finished = [episode for episode in dataset.episodes() if episode.outcome == "finished"]
    assert len(finished) >= 0.75 * len(dataset.episodes())
    assert all(dataset.read(episode, ["root_position"])["root_position"][-1, 2] > 0.5 for episode in finished)
    inspection = inspect_dataset(dataset)
    assert inspection.faults == []
    assert inspection.typical("acceleration") < 0.16
    assert inspection.typical("velocity") < 0.018
    assert inspection.typical("stance") < 0.016
