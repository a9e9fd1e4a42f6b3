"""How electricity, gas, heat and water are each counted: in what quantities, and how steadily.

Counter repair and the roll-up work in thousandths of a unit, and call them Wh and watts. Of a
volume they are litres, and litres an hour.
"""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

from connectors.meters.energy.evidence import STEADY, Habits, Poll
from connectors.meters.sample import ESSENTIAL, Quantity
from connectors.records import Measures, TotalUnit, Value


class Counting(NamedTuple):
    unit: TotalUnit
    quantities: tuple[Quantity, ...]
    """Its rate, its total and any total of export."""
    thousandths: float
    """In one of each quantity."""
    habits: Habits

    def poll(self, time: float, shown: Mapping[Quantity, Value]) -> Poll:
        values = [*map(shown.get, self.quantities)]
        if (size := self.thousandths) != 1:
            values = [
                one
                and Value(one.number * size, one.step * size, one.modulus and one.modulus * size)
                for one in values
            ]
        return Poll(time, *values)


_ENERGY = Counting("kWh", ("power_w", "import_wh"), 1, Habits(100e3, 250e3))
_VOLUME = Counting("m3", ("flow_m3_h", "volume_m3"), 1000, Habits(1000, 25e3))
COUNTINGS: dict[Measures, tuple[Counting, ...]] = {
    "electricity": (Counting("kWh", ("power_w", "import_wh", "export_wh"), 1, STEADY),),
    "gas": (_VOLUME, _ENERGY),
    "heat": (_ENERGY,),
    "water": (_VOLUME,),
}
_IN_WORDS: dict[Quantity, str] = {
    "power_w": "power",
    "import_wh": "energy",
    "export_wh": "exported energy",
    "flow_m3_h": "a flow",
    "volume_m3": "a volume",
}


def counting_of(measures: Measures, given: Collection[Quantity]) -> Counting:
    """The one that has most of what a meter gives."""
    if len(countings := COUNTINGS[measures]) == 1:
        return countings[0]
    return max(countings, key=lambda one: sum(name in given for name in one.quantities))


def misfit(measures: Measures, given: Collection[Quantity]) -> str | None:
    """Why a meter that gives these quantities cannot measure this, if it cannot."""
    return _misfit(measures, tuple(given))


@lru_cache(256)
def _misfit(measures: Measures, given: tuple[Quantity, ...]) -> str | None:
    own = counting_of(measures, given).quantities
    if not (foreign := [name for name in given if name in ESSENTIAL and name not in own]):
        return None
    if any(foreign[0] in other.quantities for other in COUNTINGS[measures]):
        return f"{measures} is read as a volume or as energy, and this gives both; leave one out"
    return (
        f"it gives {_IN_WORDS[foreign[0]]}, which a meter of {measures} cannot;"
        " correct `measures`, or what is read and its unit"
    )
