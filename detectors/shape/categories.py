"""Naming an unusual day with the paper's six categories. A day can be in several."""

import numpy as np
from numpy.typing import NDArray

from detectors.history import COLUMNS, Floats, median

_ENERGY_SHARE = 0.1
_DEPARTURE_SHARE = 0.25
_HOURS_OF_DEPARTURE = 2
_FAR_BEYOND = 1.5


def categorise(day: Floats, others: Floats) -> list[str]:
    """`day` and the rows of `others` are complete curves in kW, at any one resolution."""
    usual = median(others)
    size = max(float(np.abs(usual).mean()), 1e-9)
    base, top = _quantile(usual, 0.1), _quantile(usual, 0.9)
    departure = np.maximum(
        _DEPARTURE_SHARE * max(top - base, size / 2), 3 * median(abs(others - usual))
    )
    idle = usual <= base + 0.25 * (top - base)

    def lasts(condition: NDArray[np.bool_]) -> bool:
        return bool(np.count_nonzero(condition) * 24 >= _HOURS_OF_DEPARTURE * len(condition))

    def beyond_the_others(measure: Floats) -> bool:
        return bool(measure[-1] > max(_FAR_BEYOND * _quantile(measure[:-1], 0.9), size / 4))

    curves = np.vstack([others, day])
    wandering = np.abs(np.diff(curves)).sum(axis=1) - 2 * np.ptp(curves, axis=1)
    halves = (curves - usual).reshape(len(curves), COLUMNS, -1).mean(axis=2)
    oscillates = beyond_the_others(wandering / 2) and wandering[-1] > 3 * np.ptp(day)
    found = {
        "high": day.mean() - usual.mean() > _ENERGY_SHARE * size,
        "low": usual.mean() - day.mean() > _ENERGY_SHARE * size,
        "irregular_shutdown": lasts((usual - day > departure) & (day <= base + 0.1 * (top - base))),
        "irregular_time": lasts(idle & (day - usual > departure)),
        "oscillation": oscillates,
        "abrupt_change": beyond_the_others(np.abs(np.diff(halves)).max(axis=1)),
    }
    if oscillates:  # each swing would count as all of these
        found |= dict.fromkeys(("irregular_shutdown", "irregular_time", "abrupt_change"), False)
    return [name for name, applies in found.items() if applies]


def _quantile(values: Floats, share: float) -> float:
    """As numpy's, which is slow on so few values."""
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))
