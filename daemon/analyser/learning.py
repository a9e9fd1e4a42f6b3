"""What reaches a meter from the store and not from its readings: answers, weather and history."""

import logging
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from daemon.analyser.fleet import Device, Fleet
from daemon.analyser.following import Following
from daemon.analyser.isolation import Isolation
from daemon.analyser.measuring import Measuring
from daemon.analyser.meter.intake import Followed
from daemon.analyser.meter.live import LiveMeter
from daemon.analyser.meter.rebuild import rebuild
from daemon.analyser.meter.rewind import is_safe_to_rewind, rewind
from daemon.analyser.meter.unpolled import HELD_SECONDS, announce_late
from daemon.analyser.occupancy import Occupancy
from daemon.analyser.share import Share
from daemon.analyser.snapshot import Snapshot
from daemon.analyser.stored_peers import StoredPeers
from daemon.incidents.events import Decided
from daemon.incidents.incident import LIGHTS_LEFT_ON
from daemon.site.calendar import Site
from daemon.store import slots
from daemon.store.actions import decisions_about, mark_learned, unlearned_decisions
from daemon.store.database import Store
from daemon.store.incidents import hold_alerts, known_incidents, replace_past_incidents
from daemon.store.results import Results
from daemon.store.weather import read_temperatures
from detectors.history import DAY_SECONDS

log = logging.getLogger(__name__)

_RELEARN_SECONDS = 2 * 371 * DAY_SECONDS


class Learning:
    def __init__(
        self,
        site: Site,
        store: Store,
        share: Share,
        fleet: Fleet,
        occupancy: Occupancy,
        snapshot: Snapshot,
        isolation: Callable[[str], Isolation],
        peers: StoredPeers,
        measuring: Measuring,
        following: Following,
    ) -> None:
        self._following = following
        self._site, self._store, self._share, self._peers = site, store, share, peers
        self._fleet, self._occupancy, self._snapshot = fleet, occupancy, snapshot
        self._answers, self._history = isolation("answers"), isolation("history")
        self._measuring = measuring
        self._temperatures: dict[int, float] = {}

    def decisions(self, now: float) -> None:
        """Give what people have decided to the life cycle of the meter or zone that it is about."""
        on_meters: dict[Device, dict[int, Decided]] = defaultdict(dict)
        on_zones = {}
        for action, decided in self._store.read(unlearned_decisions).items():
            if decided.incident.kind == LIGHTS_LEFT_ON:
                if self._share.leads:
                    on_zones[action] = decided
            elif self._share.owns(decided.incident.subject):
                on_meters[Device("meter", decided.incident.subject)][action] = decided
        for device, own in on_meters.items():
            if device not in self._fleet.devices:  # a switch, a gateway or an account
                self._mark(own, Results())
            elif not self._answers.is_resting(device):
                self._answers.attempt_on_meter(device, partial(self._decide, own, now))
        if on_zones:
            with self._share.writing() as connection:
                mark_learned(connection, self._occupancy.decide(connection, on_zones))

    def weather(self, now: float) -> None:
        temperatures = self._store.read(read_temperatures)
        if temperatures != self._temperatures:
            self._site.set_temperatures(temperatures)
            self._temperatures = temperatures
        today = self._site.locate(int(now))[0]
        self._snapshot.has_weather = any(today - lag in temperatures for lag in (1, 2, 3))

    def new_history(self, now: float) -> bool:
        """Rebuild one meter whose history has changed, or else bring one that is not polled up to
        date. Returns False if there is none."""
        marks = self._store.read(slots.meters_with_new_history)
        self._measuring.follow_the_store()
        self._peers.notice(marks)
        for meter in self._fleet.meters_dated_early():
            device = Device("meter", meter.subject.id)
            if not self._history.is_resting(device):
                self._history.attempt_on_meter(
                    device, partial(self._rewind, now, device.id in marks)
                )
                if not meter.intake.behind_since:
                    return True
        own = sorted(filter(self._share.owns, marks), key=self._following.is_formula)  # parts first
        waiting = (Device("meter", meter_id) for meter_id in own)
        if not (due := next((d for d in waiting if not self._history.is_resting(d)), None)):
            return self._following.step(marks, now)
        self.weather(now)
        self.decisions(now)  # so that what is stored of its incidents has taken them in
        self._history.attempt_on_meter(due, partial(self._rebuild, marks[due.id], now))
        self._fleet.show([due])
        return True

    def _decide(self, decisions: dict[int, Decided], now: float, meter: LiveMeter) -> None:
        for decided in decisions.values():
            meter.analysis.apply(decided)
        meter.drain(now, results := Results())
        self._mark(decisions, results)

    def _mark(self, decisions: dict[int, Decided], results: Results) -> None:
        with self._share.writing() as connection:
            results.write(connection)
            mark_learned(connection, decisions.keys())

    def _rebuild(self, mark: str, now: float, meter: LiveMeter) -> None:
        meter_id, results = meter.subject.id, Results()
        self._following.work_out_history(meter_id)
        with self._store.transaction(write=False) as connection:
            since = slots.newest_slot_start(connection, meter_id) - _RELEARN_SECONDS
            history = slots.read_slots(connection, meter_id, since)
            decisions = decisions_about(connection, meter_id)
            known = known_incidents(connection, meter_id)
        if history:
            self._peers.cover(history[0].start, history[-1].start)
        found = rebuild(meter, history, list(decisions.values()), known, results)
        before, end = {one.id: one for one in known}, history[-1].end if history else 0
        live, tickets = announce_late(meter, found, before, meter.intake.followed.until, now)
        found = list({incident.id: incident for incident in (*found, *live)}.values())
        if basis := self._following.basis(meter_id):
            meter.intake.followed = Followed(basis, end, end)
        meter.drain(now, results)
        with self._share.writing() as connection:
            # Another import, or an answer, may have come meanwhile; writing ours would undo it.
            unchanged = decisions_about(connection, meter_id).keys() == decisions.keys()
            if unchanged and slots.mark_history_learned(connection, meter_id, mark):
                replace_past_incidents(connection, meter_id, found)
                results.write(connection)
                mark_learned(connection, decisions.keys())
                hold_alerts(connection, tickets, int(now) + HELD_SECONDS)
                self._following.pass_on_history(connection, meter_id)
            else:
                self._fleet.forget(Device("meter", meter_id))
        self._fleet.meter(meter_id)  # loaded again if it was forgotten

    def _rewind(self, now: float, asked: bool, meter: LiveMeter) -> None:
        is_due = asked or (meter.intake.is_far_ahead and self._store.read(is_safe_to_rewind, meter))
        if not is_due:
            return
        log.warning(
            "meter %s had readings dated up to %s, which is still to come; going on from now",
            meter.subject.id,
            self._site.civil(meter.intake.last_record).isoformat(timespec="minutes"),
        )
        results = Results()
        with self._share.writing() as connection:
            rewind(connection, meter)
            meter.drain(now, results)
            results.write(connection)
