"""Robust least squares on a linearised problem, with folds that give its uncertainty and its error on unseen data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import softmax

from focus_isaac.conventions import Array


@dataclass(frozen=True)
class Problem:
    """The errors `at_zero + slopes @ values` should be zero, each to within one."""

    at_zero: Array
    slopes: Array
    weights: Array  # of each error: less than one where neighbours repeat each other
    folds: Array
    prior: Array  # the standard deviation of each value, around zero
    outlier: float = 2.0  # errors beyond this count by their logarithm

    def rows(self, kept: Array) -> "Problem":
        return replace(self, **{name: getattr(self, name)[kept] for name in ("at_zero", "slopes", "weights", "folds")})

    def errors(self, values: Array) -> Array:
        return self.at_zero + self.slopes @ values

    def cost(self, values: Array) -> float:
        return float(np.log1p(np.square(self.errors(values) / self.outlier)).sum())

    def solve(self, start: Array, free: Array) -> Array:
        """Values that are not `free` stay as in `start`."""
        values, count = start.copy(), len(self.at_zero)
        if not free.any():
            return values
        # In units of the prior, which is then the last rows.
        slopes = np.vstack([self.slopes[:, free] * self.prior[free], np.eye(free.sum())])
        rest = np.append(self.errors(np.where(free, 0.0, start)), np.zeros(free.sum()))

        def loss(squares: Array) -> Array:
            """Cauchy's for the errors, bounded by its tangent, which converges from afar; plain for the prior."""
            rho, data = np.stack([squares, np.ones_like(squares), np.zeros_like(squares)]), squares[:count]
            rho[0, :count] = self.weights * self.outlier**2 * np.log1p(data / self.outlier**2)
            rho[1, :count] = self.weights / (1 + data / self.outlier**2)
            return rho

        first = start[free] / self.prior[free]
        fit = least_squares(lambda x: rest + slopes @ x, first, lambda x: slopes.copy(), loss=loss, ftol=1e-5)
        values[free] = fit.x * self.prior[free]
        return values

    def without_each_fold(self, start: Array, free: Array) -> dict[int, Array]:
        return {fold: self.rows(self.folds != fold).solve(start, free) for fold in np.unique(self.folds)}

    def unseen_costs(self, fits: dict[int, Array]) -> Array:
        return np.array([self.rows(self.folds == fold).cost(values) for fold, values in fits.items()])

    def _information(self, values: Array) -> Array:
        weights = self.weights / (1 + np.square(self.errors(values) / self.outlier))
        return self.slopes.T @ (self.slopes * weights[:, None])

    def with_likely_prior(self, solved: Array, alike: Array, spreads: Array) -> "Problem":
        """Gives the values that are `alike` one prior: the mean of `spreads`, each by how likely it makes the data."""
        information = self._information(solved)
        pull, likelihoods = information @ solved + solved / self.prior**2, []
        for spread in spreads:
            prior = np.where(alike, spread, self.prior)
            total = information * np.outer(prior, prior) + np.eye(len(prior))
            likelihoods.append((pull * prior @ np.linalg.solve(total, pull * prior) - np.linalg.slogdet(total)[1]) / 2)
        return replace(self, prior=np.where(alike, np.sqrt(softmax(likelihoods) @ spreads**2), self.prior))

    def covariance(self, values: Array, fits: dict[int, Array], free: Array) -> Array:
        """What the errors' size and the prior leave open, and the jackknife's spread between the folds."""
        information = self._information(values) * np.outer(free, free) + np.diag(self.prior**-2)
        apart = np.array(list(fits.values()) or [values])
        apart -= apart.mean(axis=0)
        return np.linalg.inv(information) + apart.T @ apart * (1 - 1 / len(apart))
