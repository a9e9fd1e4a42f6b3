import warnings

import numpy as np
import pytest

from detectors.history import median


@pytest.mark.parametrize("missing", [0, 0.3, 0.9, 1])
@pytest.mark.parametrize("shape", [(1,), (2,), (9,), (1, 4), (24, 8), (5, 7, 2)])
def test_the_median_against_numpy(shape, missing):
    rng = np.random.default_rng(1)
    values = rng.normal(size=shape).round(1)
    values[rng.random(shape) < missing] = np.nan
    values.flags.writeable = False
    for axis in range(len(shape)):
        with warnings.catch_warnings(action="ignore"):
            theirs = np.nanmedian(values, axis)
        np.testing.assert_array_equal(median(values, axis), theirs, strict=True)
