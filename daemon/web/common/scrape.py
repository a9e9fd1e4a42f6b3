"""Samples as Prometheus's text. The client library takes ten times as long over a large site's."""

import math
from collections import defaultdict
from collections.abc import Mapping

import msgspec
from prometheus_client.utils import floatToGoString

from daemon.web.common.families import FAMILIES, JOULES_PER_KWH

_BASE_UNITS = {"kWh": ("joules", JOULES_PER_KWH), "m3": ("cubic_meters", 1)}
_GAP = "\0"
"""No id can hold this."""


class Scrape:
    """The samples of one scrape. A bad one raises as it is added, and spoils no other."""

    def __init__(self) -> None:
        self._lines: dict[str, list[bytes]] = defaultdict(list)

    def add(self, name: str, value: float | None, *labels: str, scale: float | None = 1) -> None:
        """None leaves the series out."""
        if value is not None and scale is not None:
            self.add_lines(name, f"{series(name, *labels)} {_number(value * scale)}\n")

    def add_each(
        self, name: str, values: Mapping[str, float | None], *labels: str, scale: float = 1
    ) -> None:
        """Many series at once. The keys are the first label, and `labels` are the rest."""
        numbers = [float(value * scale) for value in values.values() if value is not None]
        if not numbers:
            return
        is_whole = len(numbers) == len(values)
        known = values if is_whole else [key for key, value in values.items() if value is not None]
        written = msgspec.json.encode(numbers)[1:-1].decode().split(",")
        if "null" in written:
            written = list(map(_number, numbers))
        keys = _escaped(_GAP.join(known)).split(_GAP)
        before, after = series(name, _GAP, *labels).split(_GAP)
        ends = map(f"{after} ".join, zip(keys, written, strict=True))
        self.add_lines(name, before + f"\n{before}".join(ends) + "\n")

    def add_amount(self, stem: str, value: float | None, unit: str, *labels: str) -> None:
        """Energy and volume are series apart, each named after its base unit."""
        name, scale = _BASE_UNITS[unit]
        self.add(f"{stem}_{name}", value, *labels, scale=scale)

    def add_lines(self, name: str, lines: str) -> None:
        if lines:
            self._lines[name].append(lines.encode(errors="replace"))

    def text(self, ending: bytes = b"") -> bytes:
        blocks = []
        for name, lines in self._lines.items():
            full = f"wattwarden_{name}"
            kind = "counter" if name.endswith("_total") else "gauge"
            blocks += [f"# HELP {full} {FAMILIES[name].help}\n# TYPE {full} {kind}\n".encode()]
            blocks += lines
        return b"".join([*blocks, ending])


def series(name: str, *labels: str) -> str:
    """A line, up to its value."""
    pairs = sorted(zip(FAMILIES[name].labels, map(_escaped, labels), strict=True))
    text = ",".join(f'{label}="{value}"' for label, value in pairs)
    return f"wattwarden_{name}{{{text}}}" if text else f"wattwarden_{name}"


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


def _number(value: float) -> str:
    return repr(float(value)) if math.isfinite(value) else str(floatToGoString(value))  # type: ignore[no-untyped-call]
