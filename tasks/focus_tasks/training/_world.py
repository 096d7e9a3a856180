"""The world that a policy trains in."""

from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
from focus_isaac.dataset.world import Physics, World
from focus_isaac.errors import ConfigError


def training_world(preset: str, physics: Physics = "ovphysx") -> World:
    """A preset's ground and randomisation. Its events are not the policy's to master."""
    if preset not in WORLD_PRESETS:
        raise ConfigError(f"unknown world '{preset}': choose from {', '.join(WORLD_PRESETS)}")
    config = RecordConfig.parse(WORLD_PRESETS[preset])
    return World(physics=physics, randomisation=config.randomisation, ground=config.ground)
