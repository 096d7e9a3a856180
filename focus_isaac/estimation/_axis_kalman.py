"""The steps of a small Kalman filter along one world axis, with mean `x` and covariance `p`."""

from focus_isaac._compiling import compiled
from focus_isaac.conventions import Array
from focus_isaac.estimation._loop import Estimate


@compiled
def integrate(p: Array, state: int, rate: int, dt: float) -> None:
    """The covariance after x[state] += x[rate] dt."""
    for i in range(len(p)):
        p[state, i] += dt * p[rate, i]
    for i in range(len(p)):
        p[i, state] += dt * p[i, rate]


@compiled
def correct(x: Array, p: Array, shared: tuple[float, ...] | Array, spread: float, innovation: float) -> None:
    """One observation h x, where `shared` is P h' and `spread` is h P h' + R."""
    for i in range(len(shared)):
        x[i] += shared[i] * innovation / spread
        for j in range(len(shared)):
            p[i, j] -= shared[i] * shared[j] / spread


@compiled
def report_spread(estimate: Estimate, axis: int, position: float, both: float, velocity: float) -> None:
    p = estimate.covariance[axis::3, axis::3]
    p[0, 0], p[0, 1], p[1, 0], p[1, 1] = position, both, both, velocity
