"""What a meter showed at one poll, whichever way it was read."""

from collections.abc import Collection
from functools import lru_cache
from typing import Literal, get_args

import msgspec

from connectors.records import Value

Quantity = Literal[
    "power_w",
    "apparent_va",
    "import_wh",
    "export_wh",
    "voltage_v",
    "voltage_l1_v",
    "voltage_l2_v",
    "voltage_l3_v",
    "current_a",
    "current_l1_a",
    "current_l2_a",
    "current_l3_a",
    "power_factor",
    "frequency_hz",
    "flow_m3_h",
    "volume_m3",
]
COUNTERS: tuple[Quantity, ...] = ("import_wh", "export_wh")
ESSENTIAL: frozenset[Quantity] = frozenset({"power_w", *COUNTERS, "flow_m3_h", "volume_m3"})
"""A poll is worth nothing without at least one of these."""
_LARGEST_WATTS = 100e6
LARGEST_STEP = 1e15
_POSSIBLE = {
    "voltage": (0, 1e6),
    "current": (-1e5, 1e5),
    "power_factor": (-1.01, 1.01),
    "frequency": (0, 1000),
    "flow": (-1e7, 1e7),
    "volume": (0, 1e12),
    "import": (-1e15, 1e15),
    "export": (-1e15, 1e15),
}


@lru_cache(256)
def possible_values(max_watts: float | None) -> dict[Quantity, tuple[float, float]]:
    max_watts = max_watts or _LARGEST_WATTS
    known = _POSSIBLE | {
        "power": (-max_watts, max_watts),
        "apparent": (-2 * max_watts, 2 * max_watts),
    }
    return {name: known.get(name) or known[name.partition("_")[0]] for name in get_args(Quantity)}


class Sample(msgspec.Struct, gc=False):
    values: dict[Quantity, Value] = {}
    absent: dict[Quantity, str] = {}
    """Why each other quantity that it should have has no value. None is ever given as zero."""
    refused: Collection[Quantity] = ()
    """Those of them that the device will not serve."""
    time: float | None = None
    """When it was true, by the round's clock, if that is not now."""
    late: bool = False
    """The time is the device's word, and we may have had this sample or a newer one already."""

    def keep_if_possible(self, name: Quantity, value: Value, max_watts: float | None) -> None:
        least, most = possible_values(max_watts)[name]
        if least <= value.number <= most and value.step <= LARGEST_STEP:
            self.values[name] = value
        else:
            self.absent[name] = f"impossible value {value.number:.6g}"
