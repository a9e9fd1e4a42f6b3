import numpy as np

from daemon.site.calendar import Site
from detectors.history import DAYS
from tests.support.meters import configure


def test_a_day_knows_the_types_and_temperatures_of_its_past_and_not_its_own_temperature():
    site, rng = Site(configure({"holidays": "GB"}).site), np.random.default_rng(1)
    for _ in range(2):  # new temperatures replace the old
        celsius = {day: rng.normal(10, 5) for day in rng.integers(18_500, 20_500, 900).tolist()}
        site.set_temperatures(celsius)
        for number in (52 * DAYS - 1, 52 * DAYS, 52 * DAYS + 1, 20_000):
            day, past = site.day(number), range(number - DAYS + 1, number)
            assert day.types.tolist() == [site.type_of(one) for one in (*past, number)]
            expected = [celsius.get(one, np.nan) for one in (*past, None)]
            np.testing.assert_array_equal(day.temperatures, expected)
