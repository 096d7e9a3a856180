"""The configs here have their makers' layouts, with numbers made up for the G1."""

import pytest
import yaml

from focus_isaac.errors import PolicyError
from focus_isaac.settings import merged
from focus_tasks.policies._fit import driven_joints, observation_width
from focus_tasks.policies._makers.read import read_description
from focus_tasks.policies._mix import load_networks
from focus_tasks.policies.description import PolicyDescription
from support import SAMPLES, SHARED, needs_shared

LEG = [-0.1, 0, 0, 0.3, -0.2, 0]
RANGES = {"lin_vel_x": [-0.4, 0.9], "lin_vel_y": [-0.2, 0.2], "ang_vel_z": [-0.6, 0.6]}
RL_LAB = {
    "joint_ids_map": list(reversed(range(29))),
    "step_dt": 0.02,
    "stiffness": list(range(100, 129)),
    "damping": [2] * 29,
    "default_joint_pos": [0] * 17 + LEG[::-1] * 2,
    "commands": {"base_velocity": {"ranges": RANGES}},
    "actions": {"JointPositionAction": {"scale": 0.3, "joint_ids": None}},
    "observations": {"velocity_commands": {"history_length": 3}, "joint_vel_rel": {"scale": 0.1, "history_length": 3}},
}
RL_GYM = {
    "control_dt": 0.02,
    "num_actions": 12,
    "kps": [90] * 12,
    "kds": [3] * 12,
    "default_angles": LEG * 2,
    "cmd_scale": [2, 2, 0.5],
    **dict.fromkeys(("ang_vel_scale", "dof_pos_scale", "dof_vel_scale", "action_scale"), 0.5),
}
BOOSTER = {
    "common": {
        "dt": 0.005,
        "stiffness": list(range(100, 129)),
        "damping": [4] * 29,
        "default_qpos": [0] * 17 + LEG * 2,
        "torque_limit": [33] * 29,
    },
    "policy": {
        "num_actions": 12,
        "gait_frequency": 1.25,
        "normalization": dict.fromkeys(("gravity", "lin_vel", "ang_vel", "dof_pos", "dof_vel", "clip_actions"), 1),
        "control": {"action_scale": 1, "decimation": 4},
    },
    "mech": {"parallel_mech_indexes": [28]},
}


@pytest.fixture
def read(g1, tmp_path):
    def described(config, profile=g1, encoding="utf-8"):
        (path := tmp_path / "config.yaml").write_text(
            config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False), encoding
        )
        return read_description(path, profile)

    return described


def test_rl_lab_lists_gains_by_motor_and_gives_each_term_a_history(g1, read):
    description = read(RL_LAB)
    assert description.joint_names == g1.sim.joints[::-1]
    assert description.stiffness[description.joint_names.index("left_knee_joint")] == 103
    assert description.default_joint_pos[description.joint_names.index("left_knee_joint")] == 0.3
    assert [block.delays for block in description.observations] == [(2, 1, 0)] * 2
    assert description.observations[0].terms[0].limits == ((-0.4, 0.9), (-0.2, 0.2), (-0.6, 0.6))
    (frames,) = read(merged(RL_LAB, {"observations": {"use_gym_history": True}})).observations
    assert ([term.term for term in frames.terms], frames.delays) == (["command_velocity", "joint_vel"], (2, 1, 0))


def test_rl_gym_drives_the_legs_and_holds_the_rest(g1, read):
    description = read(RL_GYM)
    assert driven_joints(description, g1) == g1.sim.joints[:12]
    assert observation_width(description, g1) == 47
    assert description.default_joint_pos[12:] == (0,) * 17
    assert min(description.stiffness[12:]) > 0
    assert PolicyDescription.parse(yaml.safe_load(description.to_yaml())) == description


def test_booster_gym_lists_the_legs_last(g1, read):
    joints = g1.sim.joints[12:] + g1.sim.joints[:12]
    legs_last = g1.model_copy(update={"simulation": g1.sim.model_copy(update={"joints": joints})})
    description = read(BOOSTER, legs_last)
    assert driven_joints(description, legs_last) == g1.sim.joints[:12]
    assert observation_width(description, legs_last) == 47
    assert (description.damping[-2:], description.effort_limit[-1]) == ((4, 1), 33)
    assert description.observations[0].terms[3].options["period"] == 0.8


def test_a_config_reads_the_same_as_python_or_windows_saves_it(read):
    text = yaml.dump(RL_LAB | {"damping": (2,) * 29}, sort_keys=False)
    text = text.replace("joint_ids: null", "joint_ids: !!python/object/apply:builtins.slice [null, null, null]")
    assert read(text.replace("\n", "\r\n"), encoding="utf-16") == read(RL_LAB)


@pytest.mark.parametrize(
    ("config", "changes", "message"),
    [
        (RL_LAB, {"step_dt": 0.01}, "runs at 100 Hz"),
        (RL_LAB, {"damping": [2] * 20}, "damping has only 20"),
        (RL_LAB, {"joint_ids_map": [0, *range(28)]}, "twice"),
        (RL_LAB, {"observations": {"height_scan": {}}}, "observes 'height_scan'"),
        (RL_LAB, {"observations": {"joint_vel_rel": {"scale": [1, 2]}}}, "2 values where 29 are needed"),
        (RL_LAB, {"commands": {"base_velocity": None}}, "needs commands.base_velocity.ranges"),
        (RL_GYM, {"kds": [3] * 11}, "kds has 11 values for 12 joints"),
        (RL_GYM, {"action_scale": "big"}, "action_scale: Input should be a valid number"),
        (RL_GYM, {"default_angles": [0, -0.3, 0, 0.6, -0.3, 0] * 2}, "seems to be for another robot"),
        (BOOSTER, {}, "its legs come last"),
        ({"learning_rate": 0.1}, {}, "not a known kind of config"),
        ("kps: !!python/object/apply:builtins.len [[]]", None, "not valid YAML"),
    ],
)
def test_a_bad_config_is_refused_with_its_cause(read, config, changes, message):
    with pytest.raises(PolicyError, match=rf"config\.yaml.*{message}"):
        read(merged(config, changes) if changes else config)


def test_a_description_of_version_1_is_stored_as_it_was():
    """Or else a recording that an earlier release began would be refused as having other settings."""
    stored = PolicyDescription.read(SAMPLES / "v1/policy.yaml").model_dump()
    assert (stored["version"], "effort_limit" in stored) == (1, False)
    assert set(stored["action"]) == {"offset", "scale", "clip"}
    assert set(stored["observations"][0]["terms"][0]) == {"term", "scale", "options"}


@needs_shared
def test_configs_go_to_the_policies_that_need_them(g1):
    folders = [SHARED / "policies" / name for name in ("unitree_rl_lab_g1", "unitree_rl_mjlab_g1")]
    policies = [None, *(folder / "exported/policy.onnx" for folder in folders)]
    configs = [folder / "params/deploy.yaml" for folder in folders]
    networks = load_networks(g1, policies, configs)
    assert [network.description.follows for network in networks] == ["motion", "velocity", "velocity"]
    with pytest.raises(PolicyError, match=r"takes 480 inputs, and its description gives \d+: check that the two"):
        load_networks(g1, policies, configs[::-1])
