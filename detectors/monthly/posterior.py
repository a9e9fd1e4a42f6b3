"""What history says about accounts' means and covariance, and tests calibrated against that.

The inner posterior draws of the papers' double loops do not depend on the outer loop. They are
drawn once, and each test statistic is then linear in the data: one matrix product an account.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from detectors.history import Floats

Rule = Callable[[Floats], NDArray[np.bool_]]
"""From a z score for each account (rows) in many trials (columns), which trials reject."""

_TILE_VALUES = 2**19
"""Scores are reduced a tile at a time, small enough to stay in the processor's cache."""
_FUTURES_AT_A_TIME = 250
_DRAWS_AT_A_TIME = 50


class TooLittleHistoryError(ValueError):
    """The posterior does not exist."""


class Draws(NamedTuple):
    """B1, B2 and B3 in Lim et al."""

    inner: int = 1000
    futures: int = 2000
    observed: int = 2000


class Calibrated(NamedTuple):
    observed: float
    """The share of posterior draws under which the data is rejected."""
    gamma: float
    """The 1 - alpha quantile of that share over data that history would predict."""
    p_value: float
    """The share of predicted data that scores at least as high, so that a tie never rejects."""
    rejected: bool


@dataclass(frozen=True)
class Posterior:
    means: Floats
    """Accounts by months."""
    cycles: Floats
    """How many complete cycles each account has."""
    squares: Floats
    """S, the residuals' sum of squares and products."""
    freedom: float
    spherical: bool
    """One variance for every month, as in Algorithm 1."""

    @classmethod
    def fit(cls, history: Floats, *, spherical: bool = False) -> Self:
        """`history` is accounts by cycles by months. A cycle with a missing month is left out."""
        complete = ~np.isnan(history).any(axis=2, keepdims=True)
        cycles, months = complete.sum(axis=(1, 2)).astype(float), history.shape[2]
        if not cycles.size or cycles.min() < 1:
            raise TooLittleHistoryError("an account has no complete cycle")
        means = np.where(complete, history, 0).sum(axis=1) / cycles[:, None]
        residuals = np.where(complete, history - means[:, None], 0).reshape(-1, months)
        squares, freedom = residuals.T @ residuals, float((cycles - 1).sum())
        if spherical:
            squares = np.eye(months) * np.trace(squares)
        if freedom <= (0 if spherical else 2 * months):
            raise TooLittleHistoryError(
                f"{freedom:g} degrees of freedom are too few for the covariance of {months} months"
            )
        eigenvalues = np.linalg.eigvalsh(squares)
        if eigenvalues[0] <= 1e-12 * eigenvalues[-1] or eigenvalues[-1] <= 1e-18 * means.max() ** 2:
            raise TooLittleHistoryError("the history does not vary")
        return cls(means, cycles, squares, freedom * (months if spherical else 1), spherical)

    @property
    def covariance(self) -> Floats:
        """The unbiased estimate."""
        return self.squares / self.freedom

    @property
    def predictive_freedom(self) -> float:
        """Of Student's t, for any one linear combination of an account's next cycle."""
        return self.freedom if self.spherical else self.freedom - 2 * len(self.squares)

    def draw_roots(self, count: int, rng: np.random.Generator) -> Floats:
        """Matrices R whose R'R is a draw of the covariance's inverse."""
        months = len(self.squares)
        if self.spherical:
            precision = rng.chisquare(self.freedom, count) / self.squares[0, 0]
            return np.asarray(np.sqrt(precision)[:, None, None] * np.eye(months))
        precision = stats.wishart.rvs(
            self.freedom - months - 1, np.linalg.inv(self.squares), count, rng
        )
        return np.linalg.cholesky(precision.reshape(count, months, months)).transpose(0, 2, 1)

    def plug_in_scores(self, latest: Floats, shift: Floats | None = None) -> Floats:
        """W of equation 4, taking the estimates for the truth. `shift` is the diagonal of C - I."""
        towards = self.means if shift is None else self.means * shift
        weights = np.linalg.solve(self.covariance, towards.T).T
        lengths = np.sqrt((weights * towards).sum(axis=1))
        return np.asarray((weights * (latest - self.means)).sum(axis=1) / lengths)

    def predictive_p_values(self, scores: Floats) -> Floats:
        """One-sided, for `plug_in_scores`, allowing for the error in the estimates."""
        inflation = (1 + 1 / self.cycles) * self.freedom / self.predictive_freedom
        return np.asarray(stats.t.sf(scores / np.sqrt(inflation), self.predictive_freedom))

    def calibrate(
        self,
        latest: Floats,
        rule: Rule,
        alpha: float,
        draws: Draws,
        rng: np.random.Generator,
        shift: Floats | None = None,
    ) -> Calibrated:
        observed = _rejected_share(
            _with_ones((latest - self.means)[:, None]),
            self._statistics(draws.observed, rng, shift),
            rule,
        )[0]
        statistics = self._statistics(draws.inner, rng, shift)
        shares = np.concatenate(
            [
                _rejected_share(self._futures(count, rng), statistics, rule)
                for count in _in_parts(draws.futures, _FUTURES_AT_A_TIME)
            ]
        )
        p_value = (1 + np.count_nonzero(shares >= observed)) / (1 + len(shares))
        gamma = float(np.quantile(shares, 1 - alpha))
        return Calibrated(float(observed), gamma, float(p_value), bool(p_value <= alpha))

    def _futures(self, count: int, rng: np.random.Generator) -> Floats:
        """Predicted cycles less the means: accounts by draws by months."""
        spread = np.linalg.inv(self.draw_roots(count, rng)).transpose(0, 2, 1)
        noise = rng.standard_normal((count, *self.means.shape))
        noise *= np.sqrt(1 + 1 / self.cycles)[:, None]
        return _with_ones((noise @ spread).transpose(1, 0, 2))

    def _statistics(self, count: int, rng: np.random.Generator, shift: Floats | None) -> Floats:
        """W's weights and constant for each draw: accounts by (months + 1) by draws."""
        accounts, months = self.means.shape
        statistics = np.empty((accounts, months + 1, count), np.float32)
        for first in range(0, count, _DRAWS_AT_A_TIME):
            roots = self.draw_roots(min(_DRAWS_AT_A_TIME, count - first), rng)
            transposed = roots.transpose(0, 2, 1)
            # In coordinates where the drawn covariance is the identity.
            error = rng.standard_normal((len(roots), accounts, months))
            error /= np.sqrt(self.cycles)[:, None]
            direction = self.means @ transposed + error
            if shift is not None:
                direction = direction @ np.linalg.inv(transposed) * shift @ transposed
            direction /= np.sqrt(np.einsum("bkj,bkj->bk", direction, direction))[..., None]
            part = statistics[:, :, first : first + len(roots)]
            part[:, :-1] = (direction @ roots).transpose(1, 2, 0)
            part[:, -1] = -np.einsum("bkj,bkj->kb", direction, error)
        return statistics


def _with_ones(deviations: Floats) -> Floats:
    padded = np.ones((*deviations.shape[:2], deviations.shape[2] + 1), np.float32)
    padded[..., :-1] = deviations
    return padded


def _in_parts(total: int, size: int) -> list[int]:
    return [min(size, total - first) for first in range(0, total, size)]


def _rejected_share(data: Floats, statistics: Floats, rule: Rule) -> Floats:
    accounts, cycles, draws = *data.shape[:2], statistics.shape[2]
    wide = min(draws, 128)
    tall = max(16, _TILE_VALUES // (accounts * wide))
    rejections = np.zeros(cycles)
    for column in range(0, draws, wide):
        weights = np.ascontiguousarray(statistics[:, :, column : column + wide])
        for row in range(0, cycles, tall):
            z = data[:, row : row + tall] @ weights
            rejected = rule(z.reshape(accounts, -1)).reshape(z.shape[1:])
            rejections[row : row + tall] += np.count_nonzero(rejected, axis=1)
    return np.asarray(rejections / draws)
