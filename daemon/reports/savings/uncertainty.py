"""How well the baseline fits, and how far a saving measured against it could be out.

ASHRAE Guideline 14 allows only for scatter from day to day. Real buildings also wander by
themselves, by far more, so its margin is widened (docs/accuracy.md has the evidence).
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from daemon.reports.loads import Ints
from daemon.reports.savings.model import Model
from detectors.history import Floats

_CONFIDENCE = 0.9
_YEAR, _MONTH = 365, 365 / 12
_MOST_AUTOCORRELATION = 0.95
_SPELLS = (28, 14, 7, 2)
_SPELLS_WANTED = (6, 6, 3, 0)
_LATE_DAYS = 28
_LATE_WEIGHT = 2
_UNSEEN_DRIFT, _UNSEEN_IN_SCATTERS, _LEAST_UNSEEN = 0.08, 2, 0.01
"""What a quiet year says nothing of: a share of the use, unless the load is very steady indeed."""
_SHORTNESS_POWER, _HEATING_SHORTNESS_POWER, _MOST_FOR_HEATING = 0.15, 0.4, 2


class Fit(Struct):
    """Of the baseline's daily totals. Shares are of its mean day."""

    parameters: int
    cv_rmse: float
    nmbe: float
    r2: float
    autocorrelation: float
    held_out_nmbe: float
    """Each spell of up to four weeks is predicted from the others."""
    drift: float
    """The root mean square of those spells' errors."""
    late_change: float
    """How far its last weeks were above the model."""


class Margins(NamedTuple):
    """Of the saving up to each day."""

    scatter: Floats
    """ASHRAE's alone."""
    below: Floats
    above: Floats


def mean_day(model: Model) -> float:
    """Of sizes, since a meter that exports may come to nothing on the whole."""
    return float(np.abs(model.days.use).mean())


def fit_of(model: Model) -> Fit:
    use, errors, mean = model.days.use, model.residuals, mean_day(model)
    freedom, spread = len(use) - model.parameters, float(use.var())
    spells = _held_out_errors(model) / mean
    is_exact = errors.std() < 1e-9 * mean
    return Fit(
        parameters=model.parameters,
        cv_rmse=float(np.sqrt(errors @ errors / freedom)) / mean,
        nmbe=float(errors.sum()) / freedom / mean,
        r2=1 if is_exact else 1 - float(errors.var()) / spread,
        autocorrelation=0 if is_exact else float(errors[1:] @ errors[:-1] / (errors @ errors)),
        held_out_nmbe=float(spells.mean()),
        drift=float(np.sqrt(np.mean(spells**2))),
        late_change=float(errors[-min(_LATE_DAYS, max(len(use) // 4, 2)) :].mean()) / mean,
    )


def margins(model: Model, fit: Fit, when: Ints, expected: Floats, *, heats: bool) -> Margins:
    """Given the reporting days, and the prediction for each."""
    days, mean, n = np.arange(1, len(expected) + 1), mean_day(model), len(model.days)
    so_far, shortness = np.abs(expected).cumsum(), max(_YEAR / n, 1)
    scatter = ashrae_margin(fit, n, days) * mean
    # Errors shrink in a season of low use, but less than the use does.
    size = np.sqrt(so_far * days * mean)
    unseen = min(_UNSEEN_DRIFT, max(_UNSEEN_IN_SCATTERS * fit.cv_rmse, _LEAST_UNSEEN))
    unseen *= shortness**_SHORTNESS_POWER
    # Beyond one year after another, drift grows as a random walk does.
    years_apart = np.maximum((when.cumsum() / days - model.days.numbers.mean()) / _YEAR, 1)
    either_way = scatter**2 + ((fit.drift * size) ** 2 + (unseen * so_far) ** 2) * years_apart
    if heats:  # part of a year does not show when the boilers go on and off
        either_way *= min(shortness**_HEATING_SHORTNESS_POWER, _MOST_FOR_HEATING) ** 2
    # Use that was already falling would have looked like a saving with nothing done.
    falling, rising = (_LATE_WEIGHT * max(way * fit.late_change, 0) * size for way in (-1, 1))
    return Margins(scatter, np.sqrt(either_way + falling**2), np.sqrt(either_way + rising**2))


def ashrae_margin(fit: Fit, baseline_days: int, days: Ints) -> Floats:
    """In mean days: the fractional savings uncertainty, times the saving."""
    from scipy.special import stdtrit  # the daemon needs only this module's types

    rho = min(max(fit.autocorrelation, 0), _MOST_AUTOCORRELATION)
    independent = baseline_days * (1 - rho) / (1 + rho)
    months = np.minimum(days / _MONTH, 60)  # the polynomial turns down after that
    k = -0.00024 * months**2 + 0.03535 * months + 1.00286
    t = stdtrit(baseline_days - fit.parameters, (1 + _CONFIDENCE) / 2)
    root = np.sqrt(baseline_days / independent * (1 + 2 / independent) * days)
    return np.asarray(t * k * fit.cv_rmse * root)


def _held_out_errors(model: Model) -> Floats:
    """The mean error of each spell, from a fit to all the others."""
    design, use, n = model.design, model.days.use, len(model.days)
    length = next(d for d, least in zip(_SPELLS, _SPELLS_WANTED, strict=True) if n >= d * least)
    spells = np.arange(n) * (n // length) // n
    errors = []
    for held in (spells == spell for spell in np.unique(spells)):
        coefficients = np.linalg.lstsq(design[~held], use[~held])[0]
        # The only Christmas cannot be predicted from a year without one.
        known = held & ~design[:, ~design[~held].any(axis=0)].any(axis=1)
        if known.any():
            errors.append((use[known] - design[known] @ coefficients).mean())
    return np.array(errors)
