"""The tracking task and its trainers, in Isaac Lab on the CPU."""

import json
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch

from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.ground import GroundRanges
from focus_isaac.dataset.plan import plan_shards
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import Store
from focus_isaac.dataset.world import World
from focus_isaac.dataset.writer import start_dataset
from focus_isaac.errors import ConfigError, DatasetError
from focus_isaac.learning.optimisation import read_checkpoint
from focus_isaac.motion.generate.recipes import generate_clips
from focus_isaac.workers import Workers
from focus_tasks import register_task
from focus_tasks.launch import tracking_env
from focus_tasks.policies.actor import Actor
from focus_tasks.policies.network import load_network, policy_path
from focus_tasks.recording.record import _record_into_the_dataset, manifest_of
from focus_tasks.recording.shard import ShardJob, write_episodes
from focus_tasks.recording.worker import Assignment, PackedPolicy, simulator_for
from focus_tasks.training._coach import Coach
from focus_tasks.training.curves import logged_curves
from focus_tasks.training.distill import DistillConfig, distill
from support import SAMPLES, InThisProcess


def test_a_profile_alone_registers_a_task():
    assert {"Focus-Tracking-G1", "Focus-Tracking-A3-Ultra", "Focus-Tracking-T1"} <= set(gymnasium.registry)
    spec = gymnasium.spec(register_task(str(SAMPLES / "v1/robot.yaml")))
    assert spec.id == "Focus-Tracking-Robot"
    assert len(spec.kwargs["env_cfg_entry_point"]().scene.robot.joint_ordering) == 29


def test_the_number_of_robots_follows_the_device_that_is_chosen_last(g1, monkeypatch):
    from focus_tasks.env import Task, TrackingEnv
    from focus_tasks.env_cfg import tracking_env_cfg

    def stop(env, cfg):
        raise InterruptedError(cfg.scene.num_envs)

    monkeypatch.setattr(Task, "__init__", stop)
    for device, robots in (("cuda:0", 4096), ("cpu", 128)):
        cfg = tracking_env_cfg(g1)
        cfg.sim.device = device
        with pytest.raises(InterruptedError, match=f"^{robots}$"):
            TrackingEnv(cfg)


def test_randomisation_reaches_the_simulator_and_tracking_is_rewarded(g1, walk_clip):
    with tracking_env(g1, [walk_clip], World(), num_envs=8) as env:
        obs, data, actor = env.reset()[0], env.robot.data, Actor.from_file(policy_path(g1, None))
        for values in (data.body_mass, data.joint_stiffness, data.joint_damping, data.joint_armature):
            assert values.torch.std(dim=0).min() > 0
        rewards = {}
        for name, act in (("tracker", actor), ("flailing", lambda obs: 2 * torch.randn(len(obs), 29))):
            for _ in range(20):
                obs, reward, *_ = env.step(act(obs["policy"]).detach())
            rewards[name] = reward.mean().item()
    assert rewards["tracker"] > 0.06 > 0 > rewards["flailing"]


def test_a_robot_that_goes_to_nan_loses_only_its_own_episode(g1, walk_clip, tmp_path):
    config, policy = RecordConfig(hours=0.001, repeats=1, episode_seconds=1), PackedPolicy.of(load_network(g1, None))
    (shard,), store = plan_shards([walk_clip], config), Store(tmp_path)
    start_dataset(store, manifest_of(g1, config, policy, [walk_clip], 1))
    job = ShardJob(Assignment.of(g1, shard, [walk_clip], policy, None), config, store)
    with simulator_for(job.assignment) as (env, network):

        def poison(dt):
            if env._sim_step_counter == 40:
                first = torch.zeros(1, dtype=torch.long)
                env.robot.write_joint_velocity_to_sim_index(velocity=torch.full((1, 29), torch.nan), env_ids=first)

        env.scene.after_substep.append(poison)
        write_episodes(job, env, network)
    dataset = Dataset(store)
    assert dataset.receipt(0)["lost"] == [shard.lanes[0][0].episode]
    assert [episode.outcome for episode in dataset.episodes()] == ["finished"] * 3


def test_a_worker_that_cannot_see_the_dataset_says_so_and_writes_nothing(tmp_path):
    with pytest.raises(DatasetError, match="a disk that all the machines share"):
        _record_into_the_dataset(ShardJob(None, RecordConfig(), Store(tmp_path / "elsewhere")))
    assert list(tmp_path.iterdir()) == []


def test_the_stock_commands_train_and_their_checkpoint_exports(focus, g1, tmp_path):
    isaaclab, options = (
        Path(sys.executable).with_name("isaaclab"),
        ["--rl_library=rsl_rl", "--task=Focus-Tracking-G1", "--num_envs=8"],
    )
    overrides = ["--max_iterations=2", "--device=cpu", "env.commands.motion.motions=['builtin:1']"]
    overrides += ["env.terrain=true", "env.ground.tiles=1"]
    subprocess.run([isaaclab, "train", *options, *overrides], cwd=tmp_path, check=True)
    checkpoint = next(tmp_path.rglob("model_1.pt"))
    focus("policy", "export", checkpoint, "-o", tmp_path / "policy.onnx")
    obs = torch.randn(3, 170)
    exported, original = (load_network(g1, path).run(obs) for path in (tmp_path / "policy.onnx", checkpoint))
    np.testing.assert_allclose(exported, original, atol=1e-4)


def test_distillation_from_random_weights_approaches_the_teacher(g1, walk_clip, tmp_path):
    config = DistillConfig(
        rounds=4, steps_per_round=8, updates_per_round=25, batch_size=256, num_envs=8, buffer_size=2000
    )
    student, teacher = (
        Actor.from_file(distill(g1, [walk_clip], policy_path(g1, None), tmp_path, config)),
        Actor.from_file(policy_path(g1, None)),
    )
    obs = student.obs_normalizer.inverse(0.3 * torch.randn(200, 170))
    assert (student(obs) - teacher(obs)).norm() < 0.7 * teacher(obs).norm()


def test_ppo_warms_its_critic_first_resumes_and_is_evaluated(focus, g1, tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "map", InThisProcess.map)
    start = policy_path(g1, None)
    command = (
        "policy",
        "train",
        "-o",
        tmp_path,
        "--motions=builtin:1",
        "--num-envs=8",
        "--critic-warm-up=1",
        "--start-from",
        start,
    )
    focus(*command, "--iterations=1")
    focus(*command, "--iterations=3")
    before, warmed, tuned = (
        Actor.from_file(path).mlp[-1].weight for path in (start, tmp_path / "model_1.pt", tmp_path / "policy.onnx")
    )
    assert torch.equal(before, warmed)
    assert not torch.equal(before, tuned)
    assert logged_curves(tmp_path)["reward_per_step"][:, 0].tolist() == [0, 1, 2]
    command = "policy", "eval", "--motions=builtin:1", "--seconds=2", "--policy", tmp_path / "model_3.pt", "--json"
    assert "curves.png" in focus(*command, "--plot", tmp_path / "curves.png", fails=True).err
    out = focus(*command, "--plot", tmp_path / "errors.png").out
    assert (tmp_path / "errors.png").exists()
    result = json.loads(out.splitlines()[-1])
    assert (result["survival"], result["categories"]["walking"]["excerpts"]) == (1.0, 10)


def test_on_terrain_heights_are_measured_from_the_ground(g1, walk_clip):
    ground = GroundRanges(shares={"slope": 1.0}, slope=(0.1, 0.1), tiles=1)
    with tracking_env(g1, [walk_clip], World(ground=ground), num_envs=8) as env:
        obs, actor = env.reset()[0], Actor.from_file(policy_path(g1, None))
        for _ in range(20):
            obs, reward, failed, *_ = env.step(actor(obs["policy"]).detach())
            assert not failed.any()
        assert env.robot.data.root_link_pose_w.torch[:, 2].std() > 0.1
        assert (env.state.anchor.pos[:, 2] - env.motion.anchor.pos[:, 2]).abs().max() < 0.06
        assert reward.mean() > 0.06


def test_a_coached_distillation_keeps_its_gains_and_needs_a_clip_that_flies(g1, walk_clip, tmp_path):
    config = DistillConfig(
        rounds=1, steps_per_round=4, updates_per_round=2, batch_size=64, num_envs=8, coach_rounds=1, wander=1.0
    )
    teacher = policy_path(g1, None)
    with pytest.raises(ConfigError, match="no running or jumping clip"):
        distill(g1, [walk_clip], teacher, tmp_path, config)
    jump = next(clip for clip in generate_clips(g1, 5) if clip.category == "jumping")
    assert distill(g1, [jump], teacher, tmp_path, config, start_from=teacher).exists()
    moved = np.subtract(read_checkpoint(tmp_path / "coach.pt")["gains"], Coach.FIRST_GUESS) / Coach.SPREADS
    assert 0.01 < np.abs(moved).max() < 2
