"""What a description makes of a network in Isaac Lab."""

import torch

from focus_isaac.dataset.world import World
from focus_isaac.settings import merged
from focus_tasks.launch import tracking_env
from focus_tasks.policies._fit import TERMS, observation_width
from focus_tasks.policies.description import PolicyDescription
from focus_tasks.policies.network import load_network
from focus_tasks.policies.policy import Policy
from focus_tasks.recording.replay import replay_only
from small_policies import DESCRIPTION, KNEES, Buffered, Recurrent, as_torchscript


def test_a_recurrent_policy_drives_its_own_joints_and_restarts_with_each_robot(g1, walk_clip, tmp_path):
    own = {"joint_names": KNEES, "default_joint_pos": [0.5, 0.4], "effort_limit": [70, 80]}
    limited = {"action": {"limits": [[-3, 3], [0.7, 3]]}}
    description = PolicyDescription.parse(merged(DESCRIPTION.model_dump(), own | limited))
    network = load_network(g1, as_torchscript(Buffered(), tmp_path / "policy.pt"), description)
    knees = [g1.sim.joints.index(knee) for knee in KNEES]
    with tracking_env(g1, [walk_clip], World(), 2, adjust=replay_only) as env:
        policy, observed, targets = Policy(network, env, noisy=False), [], []
        policy.install_gains()
        env.reset()
        for step in range(6):
            if step == 3:
                env.reset(env_ids=torch.tensor([1]))
            observed.append(policy.observe())
            env.step(policy())
            targets.append(env.drive.processed_actions.clone())
        assert env.robot.data.joint_effort_limits.torch[:, knees].tolist() == [[70, 80]] * 2
        # Descriptions are checked against these widths before any simulator starts.
        for name, term in TERMS.items():
            assert term(env).shape[1] == observation_width(PolicyDescription.of_task(g1, (name,), {}), g1), name
    outputs = Recurrent().from_rest(torch.stack(observed))
    outputs[3:, 1] = Recurrent().from_rest(torch.stack(observed[3:]))[:, 1]
    expected = torch.tensor(g1.sim.default_joint_pos, dtype=torch.float32).repeat(6, 2, 1)
    expected[..., knees[0]], expected[..., knees[1]] = 0.5 + 0.1 * outputs[..., 0], 0.7
    torch.testing.assert_close(torch.stack(targets), expected)
