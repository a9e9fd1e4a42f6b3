"""Tables by `DayType`, to `take` from. Comparing an array with an enum's member is far slower."""

import numpy as np

from detectors.contract import OPEN_DAYS, DayType

IS_OPEN = np.array([kind in OPEN_DAYS for kind in DayType])
IS_WEEKEND = np.array([kind is DayType.WEEKEND for kind in DayType])
