"""The analyser's blocking core: records in, one transaction out. One thread calls it at a time.

A bug costs only the record, device, zone or step that set it off. After any error that does get
out, the meters in memory may be ahead of the store, so `claim` must be called again.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from connectors.errors import InputError
from connectors.records import Message
from daemon.analyser.alerting import Alerting
from daemon.analyser.balancing import Balancing
from daemon.analyser.fleet import Device, Fleet, Live
from daemon.analyser.following import Following
from daemon.analyser.isolation import NOT_A_BUG, Isolation
from daemon.analyser.learning import Learning
from daemon.analyser.measuring import Measuring
from daemon.analyser.meter.live import LiveMeter
from daemon.analyser.occupancy import Occupancy
from daemon.analyser.records import Records
from daemon.analyser.screen import Screen
from daemon.analyser.share import Share
from daemon.analyser.snapshot import Snapshot
from daemon.analyser.stored_peers import StoredPeers
from daemon.config.schema import Config
from daemon.health.boundary import Attempt, Boundary
from daemon.incidents.grouping.correlator import Correlator
from daemon.incidents.subject import Subjects
from daemon.site.calendar import Site
from daemon.store.database import Store
from daemon.store.measures import learn_measures, save_configured_measures
from daemon.store.results import Results, retire_all_but, subjects_with_state
from daemon.store.schema import INTAKE, PORTS, SCHEDULE


class Pipeline:
    def __init__(
        self, config: Config, site: Site, store: Store, occupancy: Occupancy, boundary: Boundary
    ) -> None:
        self.snapshot = Snapshot()
        self._share = Share(config.http.listen, store)
        self._config = config
        self._store = store
        self._boundary, self._occupancy = boundary, occupancy
        self._incidents_changed = self._ports_changed = False
        subjects = Subjects(config, site)
        self._balancing = Balancing(config, subjects, store, self._share)
        self._fleet = fleet = Fleet(config, subjects, occupancy, store, self.snapshot, boundary)
        self._measuring = measuring = Measuring(config, store, self._share, fleet)
        isolation = partial(Isolation, _fleet=fleet, _boundary=boundary, _write=self._write)
        screen = Screen(self._share, {switch.id for switch in config.switches}, boundary)
        peers = StoredPeers(config, site, store, boundary, NOT_A_BUG)
        self._records = Records(
            screen, fleet, isolation("records"), self.snapshot, peers, measuring
        )
        self._silence = isolation("silence")
        correlator = Correlator(config, site)
        self._alerting = Alerting(config, correlator, store, self._share, self.snapshot, boundary)
        following = Following(config, store, self._share, fleet, isolation("following"), peers)
        self._learning = Learning(
            site,
            store,
            self._share,
            fleet,
            occupancy,
            self.snapshot,
            isolation,
            peers,
            measuring,
            following,
        )
        self.succeed, self.keyed_among = self._share.succeed, self._share.keyed_among

    def owns(self, subject: str) -> bool:
        return self._share.owns(subject)

    @property
    def leads(self) -> bool:
        return self._share.leads

    @property
    def meters(self) -> int:
        """How many it has, near enough: switches count too."""
        return len(self._fleet.devices)

    def claim(
        self, source: str, partitions: Collection[int], partition_of: Callable[[str], int]
    ) -> dict[int, int]:
        """Take over these partitions and their meters. Returns the offsets to go on from."""
        next_offsets = self._share.claim(source, partitions, partition_of)
        listed = [switch.id for switch in self._config.switches]
        with self._store.transaction() as connection:
            known = subjects_with_state(connection, INTAKE) | self._config.meters_by_id.keys()
            learn_measures(connection, self._config)
            save_configured_measures(connection, self._config)
            retire_all_but(connection, PORTS, listed)
            retire_all_but(connection, SCHEDULE, [zone.id for zone in self._config.zones])
        self.load_incidents()
        devices = [Device("meter", id_) for id_ in known] + [Device("switch", i) for i in listed]
        self._fleet.take_on(device for device in devices if self.owns(device.id))
        return next_offsets

    def process(
        self, messages: Sequence[Message], now: float, seconds: float = math.inf, ahead: float = 0
    ) -> dict[int, int]:
        """Stops early after `seconds`. Returns the offsets that were committed with the results."""
        next_offsets = self._records.process(messages, now, seconds, ahead)
        self._show_changes(now)
        return next_offsets

    def check_silence(self, now: float, listened_seconds: float = math.inf) -> None:
        def check(live: Live) -> None:
            if not isinstance(live, LiveMeter):
                live.check_silence(now)
            elif live.subject.id in self._config.unpolled:
                live.check_unpolled(now)
            elif listened_seconds >= live.subject.no_data_after:  # some report only hourly
                live.check_silence(now, expected=live.subject.id in self._config.meters_by_id)

        silence, results, together = self._silence, Results(), []
        for device, live in list(self._fleet.devices.items()):
            if device not in silence.suspects:
                if isinstance(live, LiveMeter) and live.is_well(now):
                    continue
                silence.attempt(device, check)
                together.append(device)
            elif not silence.is_resting(device):
                silence.commit_alone(device, check, now)
        silence.drain(together, now, results)
        silence.commit([d for d in together if d not in silence.suspects], results, {})
        self._show_changes(now)

    def schedule_lights(self, now: float, caught_up: bool) -> None:
        """One analyser advances every zone; all of them read the result."""
        if not self._config.zones:
            return
        with self._step("lighting advice"):
            if self.leads:
                with self._share.writing() as connection:
                    self._occupancy.advance(connection, now, caught_up)
            self._store.read(self._occupancy.read_statuses)

    def load_incidents(self) -> None:
        with self._step("loading incidents"):
            self._measuring.follow_the_store()
            self._alerting.load()

    def correlate(self, now: float) -> None:
        with self._step("exporting incidents"):
            self._alerting.correlate(now)

    def compare_submeters(self, now: float) -> None:
        with self._step("comparing parents with their submeters"):
            self._balancing.step(now)

    def load_weather(self, now: float) -> None:
        with self._step("loading temperatures"):
            self._learning.weather(now)

    def learn_decisions(self, now: float) -> None:
        with self._step("reading answers"):
            self._learning.decisions(now)

    def learn_new_history(self, now: float) -> bool:
        """Take in what the store has newly got for one meter. Returns False if there is none."""
        with self._step("looking for new history"):
            return self._learning.new_history(now)
        return False

    def _step(self, name: str) -> Attempt:
        return self._boundary.around(name, (*NOT_A_BUG, InputError))

    def _write(self, results: Results, next_offsets: Mapping[int, int]) -> None:
        if not (next_offsets or results.states or results.rejected):
            return
        with self._share.writing(next_offsets) as connection:
            results.write(connection)
        self._incidents_changed |= bool(results.incidents)
        self._ports_changed |= bool(results.zone_parts)

    def _show_changes(self, now: float) -> None:
        if self._ports_changed:
            self._fleet.show_ports()
        if self._incidents_changed:
            self.correlate(now)
        self._incidents_changed = self._ports_changed = False
