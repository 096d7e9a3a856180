"""Wraps the scene, so that it writes no more than it must and our own sensors see every physics step."""

from collections.abc import Callable
from typing import Any

from isaaclab.scene import InteractiveScene


class SubstepScene:
    """A wrapper and not a subclass, because a manager-based environment always builds the stock class."""

    def __init__(self, scene: InteractiveScene) -> None:
        self._scene = scene
        self.after_substep: list[Callable[[float], None]] = []
        self.targets_changed = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scene, name)

    def __getitem__(self, name: str) -> Any:
        return self._scene[name]

    def write_data_to_sim(self) -> None:
        """Implicit drives keep their targets, while a force lasts one physics step."""
        robot = self._scene["robot"]
        if self.targets_changed or robot.permanent_wrench_composer.active or robot.instantaneous_wrench_composer.active:
            self._scene.write_data_to_sim()
            self.targets_changed = False

    def update(self, dt: float) -> None:
        self._scene.update(dt)
        for listener in self.after_substep:
            listener(dt)
