"""The ground's physical material."""

from typing import Any

import isaaclab.sim as sim_utils


def floor_material(**changes: Any) -> sim_utils.RigidBodyMaterialCfg:
    """The coefficients are 1 and combine by multiplication, so the robot's are the ones that count."""
    neutral = {"static_friction": 1.0, "dynamic_friction": 1.0, "restitution": 1.0}
    modes = {"friction_combine_mode": "multiply", "restitution_combine_mode": "multiply"}
    return sim_utils.RigidBodyMaterialCfg(**neutral | modes | changes)
