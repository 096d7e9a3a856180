"""One estimate."""

from focus_isaac.conventions import Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.rows import Health


class State:
    """In the world frame: z up, its origin on the floor below the IMU's start. Later steps leave it as it is."""

    __slots__ = ("_row",)

    def __init__(self, row: Array) -> None:
        self._row = row

    @property
    def t(self) -> float:
        return float(self._row[r.OUT_TIME])

    @property
    def position(self) -> Array:
        return self._row[r.OUT_POSITION : r.OUT_VELOCITY]

    @property
    def velocity(self) -> Array:
        return self._row[r.OUT_VELOCITY : r.OUT_QUAT]

    @property
    def quat(self) -> Array:
        """xyzw."""
        return self._row[r.OUT_QUAT : r.OUT_WEIGHTS]

    @property
    def weights(self) -> Array:
        """How far the left and the right foot are trusted, from 0 to 1."""
        return self._row[r.OUT_WEIGHTS : r.OUT_COVARIANCE]

    @property
    def covariance(self) -> Array:
        """6 x 6, of position and then velocity."""
        return self._row[r.OUT_COVARIANCE :].reshape(6, 6)

    @property
    def health(self) -> Health:
        return Health(int(self._row[r.OUT_HEALTH]))

    @property
    def healthy(self) -> bool:
        return not self._row[r.OUT_HEALTH]

    def __repr__(self) -> str:
        return f"State(t={self.t}, position={self.position}, velocity={self.velocity}, health={self.health!r})"
