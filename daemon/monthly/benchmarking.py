"""Buildings against each other: performance indicators, retrofit priority, planned buildings.

Use is regressed in logarithms, since a campus's buildings differ a hundredfold in size.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from connectors.bills import Account
from daemon.monthly.ledger import Ledger
from daemon.monthly.outcome import Estimate
from detectors.history import Floats
from detectors.monthly.regression import stepwise_benchmark

INDICATORS = "indicators"
PARTS = ("base", "heating", "cooling")
_FEWEST_BUILDINGS = 8
_FEWEST_OF_A_CATEGORY = 3
_SMALL_PART = 0.05
"""Of a building's use. A part this small is no priority, and keeps logarithms finite."""


def benchmark(ledger: Ledger, yearly: Floats, unbilled: Sequence[Account]) -> list[Estimate]:
    """`yearly` is accounts by `PARTS`. Returns an estimate for each of the `unbilled`."""
    areas, _ = ledger.areas_and_sharers()
    usable = np.nan_to_num(yearly).sum(axis=1) > 0
    by_area = bool((usable & ~np.isnan(areas)).sum() * 2 >= usable.sum())
    buildings: dict[object, list[int]] = {}
    for row, key in enumerate(ledger.building_keys()):
        if usable[row] and not (by_area and np.isnan(areas[row])):
            buildings.setdefault(key, []).append(row)
        else:
            reason = "no floor area is given" if usable[row] else "it has too few recent bills"
            ledger.entries[row].result.left_out[INDICATORS] = reason
    members = list(buildings.values())
    if len(members) < _FEWEST_BUILDINGS:
        for row in (row for rows in members for row in rows):
            reason = f"fewer than {_FEWEST_BUILDINGS} buildings use this fuel"
            ledger.entries[row].result.left_out[INDICATORS] = reason
        return []

    unbilled = [account for account in unbilled if account.floor_area_m2 or not by_area]
    described = [_described(ledger, rows, areas) for rows in members] + unbilled
    names, attributes = _attribute_matrix(described, len(members), by_area)
    sizes = np.array([(one.floor_area_m2 or 1) if by_area else 1 for one in described])
    parts = np.array([yearly[rows].sum(axis=0) for rows in members])
    intensities, built = parts / sizes[: len(members), None], attributes[: len(members)]

    response = np.log(intensities.sum(axis=1))
    total = stepwise_benchmark(built, response)
    indicators = {"total": total.indicators(built, response)}
    typical = float(np.median(intensities.sum(axis=1)))
    for name, part in zip(PARTS, intensities.T, strict=True) if ledger.measured_weather else ():
        if (part > 0).sum() >= _FEWEST_BUILDINGS:
            response = np.log(part + _SMALL_PART * typical)
            indicators[name] = stepwise_benchmark(built, response).indicators(built, response)
    ranks = np.argsort(np.argsort(indicators["total"], kind="stable")) + 1
    for index, rows in enumerate(members):
        own = {name: round(float(values[index]), 1) for name, values in indicators.items()}
        large = parts[index] > _SMALL_PART * parts[index].sum()
        order = retrofit_order({n: own[n] for n in np.array(PARTS)[large].tolist() if n in own})
        for result in (ledger.entries[row].result for row in rows):
            result.indicators, result.retrofit_order = own, order
            result.retrofit_rank = int(ranks[index])

    planned, fuel = attributes[len(members) :], ledger.fuel
    centres = total.predict(planned) + np.log(sizes[len(members) :])
    margins = 1.96 * total.prediction_deviation(planned)
    used = ["floor_area_m2"] * by_area + [names[column] for column in total.columns]
    return [
        Estimate(
            account.id,
            fuel.name,
            fuel.unit,
            round(math.exp(centre)),
            round(math.exp(centre - margin)),
            round(math.exp(centre + margin)),
            None if fuel.price is None else round(math.exp(centre) * fuel.price),
            list(dict.fromkeys(used)),
        )
        for account, centre, margin in zip(unbilled, centres, margins, strict=True)
    ]


def retrofit_order(indicators: dict[str, float]) -> list[str]:
    return sorted(indicators, key=lambda part: indicators[part])


def _described(ledger: Ledger, rows: list[int], areas: Floats) -> Account:
    attributes = {k: v for row in rows for k, v in ledger.entries[row].account.attributes.items()}
    area = None if np.isnan(areas[rows[0]]) else float(areas[rows[0]])
    return Account("", floor_area_m2=area, attributes=attributes)


def _attribute_matrix(
    buildings: Sequence[Account], built: int, by_area: bool
) -> tuple[list[str], Floats]:
    """The first `built` of the buildings say which attributes are common enough to use."""
    columns = dict(_columns(buildings, built))
    if by_area:
        columns["floor_area_m2"] = np.log([building.floor_area_m2 or 1 for building in buildings])
    return list(columns), np.reshape(list(columns.values()), (-1, len(buildings))).T


def _columns(buildings: Sequence[Account], built: int) -> Iterator[tuple[str, Floats]]:
    for name in sorted({name for building in buildings[:built] for name in building.attributes}):
        values = [building.attributes.get(name) for building in buildings]
        numbers = np.array([v if isinstance(v, float | int) else np.nan for v in values], float)
        if np.isnan(numbers[:built]).mean() < 0.5:
            yield name, np.nan_to_num(numbers, nan=float(np.nanmedian(numbers[:built])))
            continue
        for category, count in Counter(values[:built]).most_common(20):
            if isinstance(category, str) and count >= _FEWEST_OF_A_CATEGORY:
                yield f"{name}={category}", np.array([v == category for v in values], float)
