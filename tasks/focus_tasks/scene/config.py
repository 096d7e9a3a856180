"""Scene and physics settings, as functions of the robot's profile."""

from pathlib import Path

import isaaclab.sim as sim_utils
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.assets import ArticulationCfg, AssetBaseCfg
from isaaclab.physics import PhysxAutoCfg
from isaaclab.scene import InteractiveSceneCfg
from isaaclab.sensors import ContactSensorCfg
from isaaclab.utils import configclass
from isaaclab_newton.physics import MJWarpSolverCfg, NewtonCfg
from isaaclab_newton.sim.schemas import NewtonArticulationCfg
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_physx.physics import PhysxCfg
from isaaclab_physx.sim.schemas import PhysxArticulationCfg, PhysxRigidBodyCfg
from isaaclab_tasks.utils import PresetCfg

from focus_isaac.conventions import Array
from focus_isaac.robot._usd_names import _usd_name
from focus_isaac.robot.profile import RobotProfile
from focus_tasks.scene._material import floor_material

ROBOT_PRIM = "{ENV_REGEX_NS}/Robot"


@configclass
class PhysicsPresets(PresetCfg):
    ovphysx = OvPhysxCfg(gpu_max_rigid_patch_count=10 * 2**15)
    newton_mjwarp = NewtonCfg(solver_cfg=MJWarpSolverCfg(njmax=250, nconmax=48, integrator="implicitfast"))
    isaacsim_physx = PhysxCfg(gpu_max_rigid_patch_count=10 * 2**15)
    default = PhysxAutoCfg(isaacsim_physx=isaacsim_physx, ovphysx=ovphysx)  # Isaac Sim's only if Kit is needed anyway
    physx = default


@configclass
class TrackingSceneCfg(InteractiveSceneCfg):
    ground = AssetBaseCfg(
        prim_path="/World/ground",
        collision_group=-1,
        spawn=sim_utils.GroundPlaneCfg(
            usd_path=str(Path(__file__).with_name("ground.usda")), color=None, physics_material=floor_material()
        ),
    )
    light = AssetBaseCfg(prim_path="/World/light", spawn=sim_utils.DomeLightCfg(intensity=1000.0))
    robot: ArticulationCfg = None
    contacts: ContactSensorCfg | None = None


def articulation_cfg(profile: RobotProfile) -> ArticulationCfg:
    """`spawn.usd_path` is filled in when the environment starts, so that making a config converts nothing."""
    sim, joints = profile.sim, list(map(_usd_name, profile.sim.joints))

    def by_joint(values: Array) -> dict[str, float]:
        return dict(zip(joints, values.tolist(), strict=True))

    return ArticulationCfg(
        prim_path=ROBOT_PRIM,
        spawn=sim_utils.UsdFileCfg(
            usd_path="",
            activate_contact_sensors=True,
            rigid_props=PhysxRigidBodyCfg(linear_damping=0.0, angular_damping=0.0, max_depenetration_velocity=1.0),
            articulation_props=articulation_properties(self_collision=False),
        ),
        init_state=ArticulationCfg.InitialStateCfg(pos=(0.0, 0.0, 2.0), joint_pos=by_joint(sim.default_joint_pos)),
        joint_ordering=joints,
        soft_joint_pos_limit_factor=0.9,
        actuators={
            "motors": ImplicitActuatorCfg(
                joint_names_expr=[".*"],
                stiffness=by_joint(sim.stiffness),
                damping=by_joint(sim.damping),
                armature=by_joint(sim.motor_values("armature")),
                joint_effort_limit=by_joint(sim.motor_values("effort")),
                joint_velocity_limit=by_joint(sim.motor_values("speed")),
            )
        },
    )


def articulation_properties(self_collision: bool) -> list[object]:
    return [
        PhysxArticulationCfg(
            enabled_self_collisions=self_collision,
            solver_position_iteration_count=4,
            solver_velocity_iteration_count=1,
            sleep_threshold=0.0,
        ),
        NewtonArticulationCfg(self_collision_enabled=self_collision),
    ]


def contact_sensor_cfg(links: list[str], physics: object) -> ContactSensorCfg:
    # Links are nested. PhysX looks for a name at any depth, while Newton matches the whole path.
    above = ".*/" if isinstance(physics, NewtonCfg) else ""
    # Without history, a foot that has left the floor can keep its last force. OVPhysX's sensor sees to that itself.
    history = 0 if isinstance(physics, OvPhysxCfg) else 1
    return ContactSensorCfg(
        prim_path=f"{ROBOT_PRIM}/{above}({'|'.join(map(_usd_name, links))})", history_length=history
    )
