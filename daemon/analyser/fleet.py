"""The meters and switches that this analyser holds in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import sqlalchemy as sa

from daemon.analyser.meter.live import LiveMeter
from daemon.analyser.meter.shelf import Shelf
from daemon.analyser.occupancy import Occupancy, Switch
from daemon.analyser.snapshot import Snapshot
from daemon.config.schema import Config
from daemon.health.boundary import Boundary
from daemon.incidents.subject import Subjects
from daemon.store.database import Store

Live = LiveMeter | Switch


class Device(NamedTuple):
    kind: Literal["meter", "switch"]
    id: str

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


@dataclass
class Fleet:
    """One that is forgotten is loaded again, as it was last committed, when it is next needed."""

    _config: Config
    _subjects: Subjects
    _occupancy: Occupancy
    _store: Store
    _snapshot: Snapshot
    _boundary: Boundary
    devices: dict[Device, Live | None] = field(default_factory=dict)
    """None while it is not in memory."""

    def __post_init__(self) -> None:
        self._shelf = Shelf(self._store)
        self._dated_early: dict[Device, None] = {}

    def take_on(self, devices: Iterable[Device]) -> None:
        """In place of all that it had."""
        self.devices = dict.fromkeys(devices)
        self._shelf.clear()
        with self._store.transaction(write=False) as connection:
            for device in self.devices:
                with self._boundary.around(f"loading {device}", passing=(sa.exc.DBAPIError,)):
                    self._load(connection, device)
        self._snapshot.ports = {}
        self.show(self.devices, only=True)

    def get(self, device: Device) -> Live:
        if live := self.devices.get(device):
            return live
        live = self._store.read(self._load, device)
        self._boundary.worked(f"loading {device}")
        return live

    def meter(self, meter_id: str) -> LiveMeter:
        meter = self.get(Device("meter", meter_id))
        assert isinstance(meter, LiveMeter)
        return meter

    def meters_dated_early(self) -> list[LiveMeter]:
        """Whose readings, as last committed, are dated before ones already taken."""
        lives = map(self.devices.get, self._dated_early)
        return [live for live in lives if isinstance(live, LiveMeter) and live.intake.behind_since]

    def forget(self, device: Device) -> None:
        if device in self.devices:
            self.devices[device] = None
        if device.kind == "meter":
            self._shelf.drop(device.id)

    def show(self, devices: Iterable[Device], *, only: bool = False) -> None:
        """Call once their state is committed. With `only`, any others are no longer shown."""
        snapshot = self._snapshot
        latest = {} if only else dict(snapshot.assessments)
        unjudged = {} if only else dict(snapshot.unjudged)
        demand = {} if only else dict(snapshot.demand)
        for meter in map(self.devices.get, devices):
            if isinstance(meter, LiveMeter):
                latest[meter_id := meter.subject.id] = meter.latest
                if why := meter.intake.why_not_judged:
                    unjudged[meter_id] = str(why)
                elif unjudged:
                    unjudged.pop(meter_id, None)
                if meter.demand or meter_id in demand:
                    demand[meter_id] = meter.demand
                if meter.intake.behind_since:
                    self._dated_early[Device("meter", meter_id)] = None
                if meter.detector_failures:
                    snapshot.detector_failures += meter.detector_failures
                    meter.detector_failures = 0
        snapshot.assessments, snapshot.unjudged, snapshot.demand = latest, unjudged, demand

    def show_ports(self) -> None:
        if self._config.occupancy.expose_ports:
            self._snapshot.ports = {
                device.id: live.presence()
                for device, live in self.devices.items()
                if live and not isinstance(live, LiveMeter)
            }

    def _load(self, connection: sa.Connection, device: Device) -> Live:
        live: Live
        if device.kind == "meter":
            live = LiveMeter(self._subjects.meter(device.id), connection, self._shelf)
        else:
            live = self._occupancy.switch(device.id, connection)
        self.devices[device] = live
        return live
