"""PPO settings for rsl_rl, after BeyondMimic's."""

from isaaclab.utils import configclass
from isaaclab_rl.rsl_rl import RslRlMLPModelCfg, RslRlOnPolicyRunnerCfg, RslRlPpoAlgorithmCfg

from focus_isaac.learning.optimisation import choose_device

HIDDEN_SIZES = [768, 384, 192]


@configclass
class TrackingPpoCfg(RslRlOnPolicyRunnerCfg):
    device = choose_device()
    experiment_name = "focus_tracking"
    num_steps_per_env = 24
    max_iterations = 30_000
    save_interval = 500
    obs_groups = {"actor": ["policy"], "critic": ["critic"]}
    actor = RslRlMLPModelCfg(
        hidden_dims=HIDDEN_SIZES,
        activation="elu",
        obs_normalization=True,
        # At BeyondMimic's 1.0, the penalty on changing actions outweighs every reward, and falling early pays.
        distribution_cfg=RslRlMLPModelCfg.GaussianDistributionCfg(init_std=0.4),
    )
    critic = RslRlMLPModelCfg(hidden_dims=[512, 256, 128], activation="elu", obs_normalization=True)
    algorithm = RslRlPpoAlgorithmCfg(
        num_learning_epochs=5,
        num_mini_batches=4,
        learning_rate=1e-3,
        schedule="adaptive",
        desired_kl=0.01,
        gamma=0.99,
        lam=0.95,
        clip_param=0.2,
        use_clipped_value_loss=True,
        value_loss_coef=1.0,
        entropy_coef=0.005,
        max_grad_norm=1.0,
    )
