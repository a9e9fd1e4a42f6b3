"""How wrong the expected curve usually is, for each hour of each sort of day."""

import math

import msgspec

_LEARNING_RATE_PER_HOUR = 0.04
_CLIP = 3
_DEVIATIONS_PER_MEAN_ERROR = math.sqrt(math.pi / 2)


class UsualError(msgspec.Struct, array_like=True, gc=False):
    """Exponentially weighted moments of a residual, and of its link to the hours before it."""

    mean_error: float = 0
    covariance: float = 0
    variance: float = 0
    hours: float = 0

    def judge(
        self, residual: float, earlier: float, floor: float, hours: float
    ) -> tuple[float, float]:
        """Return the surprise and its usual deviation, and then learn with a weight of `hours`.

        A busy afternoon tends to be followed by a busy evening, so the surprise is the residual
        less what the earlier one predicts, by a regression slope held between 0 and 1.
        This runs twice for every slot, which is why it does without `min` and `max`.
        """
        surprise = residual
        if self.covariance > 0:
            slope = self.covariance / (1.1 * self.variance)
            surprise -= earlier * slope if slope < 1 else earlier
        doubt = 1 + 2 / (1 + self.hours)
        deviation = math.hypot(_DEVIATIONS_PER_MEAN_ERROR * self.mean_error, floor) * doubt
        if hours:
            self.hours += hours
            rate = 1 / self.hours
            rate = hours * (rate if rate > _LEARNING_RATE_PER_HOUR else _LEARNING_RATE_PER_HOUR)
            # Outliers are clipped, so that a fault too small to raise teaches little.
            limit, size = _CLIP * deviation, abs(surprise)
            self.mean_error += rate * ((size if size < limit else limit) - self.mean_error)
            if earlier:
                x = earlier if -limit < earlier < limit else math.copysign(limit, earlier)
                y = residual if -limit < residual < limit else math.copysign(limit, residual)
                self.covariance += rate / 3 * (x * y - self.covariance)
                self.variance += rate / 3 * (x * x - self.variance)
        return surprise, deviation
