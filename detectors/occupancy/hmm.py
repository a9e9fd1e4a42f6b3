"""A Gaussian hidden Markov model as plain data: fitted by hmmlearn, and filtered forwards."""

import math
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from detectors.history import Floats

_ITERATIONS = 25
_LEAST_DEVIATION_SHARE = 0.3
"""An idle port can read exactly the same for days, and then any packet would be a person."""
_STAY = 0.9
_LEAST_TRANSITION = 1e-3


class Hmm(msgspec.Struct, array_like=True):
    """States are in order from quietest to busiest, so a refit keeps their meaning."""

    means: list[float]
    deviations: list[float]
    transitions: list[list[float]]

    def step(self, belief: Sequence[float] | None, value: float) -> list[float]:
        """The states' probabilities after one more value. With no belief, all start equal."""
        states = range(len(self.means))
        prior = [1.0] * len(self.means)
        if belief:
            prior = [sum(belief[i] * self.transitions[i][j] for i in states) for j in states]
        # Beyond the outer means, the widest state would win whichever side the value lay on.
        value = min(max(value, self.means[0]), self.means[-1])
        logs = [
            math.log(p / deviation) - 0.5 * ((value - mean) / deviation) ** 2
            for p, mean, deviation in zip(prior, self.means, self.deviations, strict=True)
        ]
        highest = max(logs)
        weights = [math.exp(log - highest) for log in logs]
        total = sum(weights)
        return [weight / total for weight in weights]

    def filter(self, values: Iterable[float]) -> Floats:
        """A row of probabilities for each value, from that value and earlier ones only."""
        belief: list[float] | None = None
        rows = []
        for value in values:
            belief = None if math.isnan(value) else self.step(belief, value)
            rows.append(belief or [math.nan] * len(self.means))
        return np.array(rows)


def fit_hmm(values: Floats, states: int, in_logs: bool = False) -> tuple[Hmm, float]:
    """Return the model and its BIC. A NaN breaks the sequence. The start is fixed, not random."""
    from hmmlearn.hmm import GaussianHMM  # slow to import, and meters never need it

    present = ~np.isnan(values)
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
    lengths, samples = edges[1::2] - edges[::2], values[present, None]
    variance = max(float(samples.var()), 1e-6)
    model = GaussianHMM(
        states,
        n_iter=_ITERATIONS,
        tol=0.5,
        params="tmc",
        init_params="",
        implementation="log" if in_logs else "scaling",
        transmat_prior=1.1,
        means_weight=1e-3,
        covars_prior=len(samples) / states * variance * _LEAST_DEVIATION_SHARE**2,
    )
    model.startprob_ = np.full(states, 1 / states)
    model.transmat_ = _STAY * np.eye(states) + (1 - _STAY) / states
    quiet, busy = np.quantile(samples, 0.2), np.quantile(samples, 0.95)
    if busy - quiet < math.sqrt(variance):  # a desk that is seldom used
        busy = samples.max()
    model.means_ = np.linspace(quiet, busy, states)[:, None]
    model.covars_ = np.full((states, 1), variance)
    try:
        model.fit(samples, lengths)
    except ValueError:  # a lone outlier underflows the quicker arithmetic
        if in_logs:
            raise
        return fit_hmm(values, states, in_logs=True)

    order = np.argsort(model.means_[:, 0])
    transitions = np.maximum(model.transmat_[np.ix_(order, order)], _LEAST_TRANSITION)
    fitted = Hmm(
        model.means_[order, 0].tolist(),
        np.sqrt(model.covars_[order, 0, 0]).tolist(),
        (transitions / transitions.sum(axis=1, keepdims=True)).tolist(),
    )
    parameters = states * (states + 1)
    return fitted, parameters * math.log(len(samples)) - 2 * model.monitor_.history[-1]


def fit_best_hmm(values: Floats, candidates: Iterable[int]) -> Hmm:
    """Likelihood always rises with more states, so their number is chosen by BIC."""
    return min((fit_hmm(values, states) for states in candidates), key=lambda fit: fit[1])[0]
