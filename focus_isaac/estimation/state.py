"""One estimate."""

from focus_isaac.conventions import Array
from focus_isaac.estimation._sensing.health import Health


class State:
    """In the world frame: z up, its origin on the floor below the IMU's start. Later steps leave it as it is.

    Once `Odometry.correct` has accepted a fix, the world is that of the fixes.
    """

    __slots__ = ("_row", "_smooth")

    def __init__(self, row: Array, smooth: Array | None = None) -> None:
        self._row, self._smooth = row, row if smooth is None else smooth

    @property
    def smooth(self) -> "State":
        """As it would be with no outside fixes: it never jumps, so it suits a controller."""
        return State(self._smooth)

    @property
    def t(self) -> float:
        return float(self._row["t"][0])

    @property
    def position(self) -> Array:
        return self._row["position"][0]

    @property
    def velocity(self) -> Array:
        return self._row["velocity"][0]

    @property
    def quat(self) -> Array:
        """xyzw."""
        return self._row["quat"][0]

    @property
    def weights(self) -> Array:
        """How far the left and the right foot are trusted, from 0 to 1."""
        return self._row["weights"][0]

    @property
    def covariance(self) -> Array:
        """6 x 6, of position and then velocity."""
        return self._row["covariance"][0]

    @property
    def health(self) -> Health:
        return Health(int(self._row["health"][0]))

    @property
    def healthy(self) -> bool:
        return not self._row["health"][0]

    def __repr__(self) -> str:
        return f"State(t={self.t}, position={self.position}, velocity={self.velocity}, health={self.health!r})"
