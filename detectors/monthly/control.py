"""i-BEE's time series model: degree days, then monthly factors, then ARIMA on what is left."""

from typing import NamedTuple

import numpy as np

from detectors.history import Floats
from detectors.monthly.arima import Order, best_arima

LIMIT_DEVIATIONS = 1.96


class ControlModel(NamedTuple):
    orders: list[Order]
    expected: Floats
    deviations: Floats


def control_model(rates: Floats, weather_part: Floats) -> ControlModel:
    """Predict each month from those before it. `rates` ends in NaN for the months to forecast."""
    residuals = rates - weather_part
    seen = ~np.isnan(residuals)
    month = np.arange(rates.shape[1]) % 12
    same_month = (month[:, None] == month).astype(float)
    years = seen @ same_month
    # One year alone would make each factor its own month's residual.
    factors = np.where(years > 1, np.nan_to_num(residuals) @ same_month / np.maximum(years, 1), 0)
    orders, predictions, deviations = best_arima(residuals - factors)
    # Factors fitted to n years hide 1/n of the variance, and add 1/n to that of a new month.
    inflation = np.where(years > 1, (years + 1) / np.maximum(years - 1, 1), 1)
    deviations = deviations * np.where(seen, 1, np.sqrt(inflation))
    return ControlModel(orders, weather_part + factors + predictions, deviations)
