"""How one real robot differs from its URDF: the `calibration` section of a profile."""

from focus_isaac.settings import Settings


class Calibration(Settings):
    """Every default changes nothing."""
