"""One meter's history and detectors: slots in, what they make of them out."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from operator import methodcaller
from typing import Any, NamedTuple

import msgspec
import numpy as np

from daemon.health.boundary import Attempt, Boundary
from daemon.incidents.events import Adapt, Exclude, Judged, Lesson, Sign, Use
from daemon.incidents.subject import Subject
from daemon.site.slot import Slot
from detectors.baseline.detector import BaselineDetector
from detectors.contract import Context, Detector, Verdict
from detectors.following import Follower
from detectors.history import COLUMNS, DAYS, SLOT_SECONDS, History, Observation
from detectors.lasting import Change, LastingWatch
from detectors.registry import DETECTORS


class Assessment(msgspec.Struct, frozen=True, array_like=True):
    """The latest judged slot."""

    end: int
    kw: float
    verdicts: dict[str, Verdict]
    """By detector, those that may notify first. One that is still learning is absent."""
    learning: bool
    """No detector that may notify has enough history."""

    @property
    def expectation(self) -> Verdict | None:
        for verdict in self.verdicts.values():
            if verdict.expected_kw is not None:
                return verdict
        return None


class _Packed(NamedTuple):
    detectors: list[tuple[type[Detector], bytes]]
    excluded: bytes


class Judge:
    def __init__(
        self, subject: Subject, today: int, states: Mapping[str, Any], watch: LastingWatch
    ) -> None:
        self.watch = watch
        self.changed_days: set[int] = set()
        self._subject = subject
        self._history = History()
        self._history.today = today
        follower = subject.measure.follower
        kinds = {follower.name: follower} if follower else DETECTORS
        self._detectors: list[Detector] | _Packed = [
            msgspec.convert(states.get(name, {}), kinds[name], str_keys=True)
            for name in sorted(kinds, key=lambda name: name not in subject.notifying)
            if name in subject.detectors
        ]
        self._boundary = Boundary()

    @property
    def detectors(self) -> list[Detector]:
        if isinstance(packed := self._detectors, _Packed):
            bits = np.unpackbits(np.frombuffer(zlib.decompress(packed.excluded), np.uint8))
            self._history.excluded = bits.view(bool).reshape(DAYS, COLUMNS)
            packed = [msgspec.msgpack.decode(state, type=kind) for kind, state in packed.detectors]
            self._detectors = packed
        return packed

    @property
    def history(self) -> History:
        _ = self.detectors
        return self._history

    def pack(self) -> None:
        """Until its next slot, a meter holds its models as compact bytes."""
        if not isinstance(detectors := self._detectors, _Packed):
            self._detectors = _Packed(
                # Copied, because the encoder's buffers have room to spare.
                [(type(one), bytes(memoryview(msgspec.msgpack.encode(one)))) for one in detectors],
                zlib.compress(np.packbits(self._history.excluded).tobytes(), 1),
            )
            self._history.excluded = np.zeros((0, COLUMNS), bool)

    def observe(
        self, slots: Iterable[Slot], level_changed_on: int
    ) -> tuple[list[Assessment], Judged]:
        """As far as the first slot that begins a day or shows something, which may teach a lesson.

        There is an assessment for each slot that it has taken, and one event for them all.
        """
        subject, history, detectors = self._subject, self.history, self.detectors
        locate, notifying = subject.site.locate, subject.notifying
        departures = subject.site.departures if subject.measure.has_peers else {}
        follows = isinstance(detectors[0], Follower)
        context, new_day, faults = self._context(), False, None
        assessments: list[Assessment] = []
        uses: list[Use] = []
        for slot in slots:
            start, seconds = slot.start, slot.seconds
            day, column = locate(start)
            if new_day := day > history.today:
                history.advance_to(day)
                context = self._context()
                self._tell_each(methodcaller("begin_day", context))
            end, kw = start + seconds, slot.kwh * 3600 / seconds
            last_column = column + (seconds > SLOT_SECONDS and column < COLUMNS - 1)
            observation = Observation(
                start, end, seconds, column, last_column, kw, slot.parts, departures.get(start, 0)
            )
            history.record(observation)
            self.changed_days.add(day)

            verdicts, found, learning, expected_kw, margin_kw = {}, False, True, None, 0.0
            for detector in detectors:
                try:
                    verdict = detector.observe(observation, context)
                except BaseException as error:
                    self._start_again(detector, error)
                    continue
                if verdict is None:
                    continue
                verdicts[detector.name] = verdict
                found = found or verdict.finding is not None
                learning = learning and detector.name not in notifying
                if expected_kw is None and (expected_kw := verdict.expected_kw) is not None:
                    upper_kw = verdict.upper_kw or 0
                    margin_kw = upper_kw - expected_kw if upper_kw > expected_kw else 0
            assessments.append(Assessment(end, kw, verdicts, learning))
            usual_kw = kw if expected_kw is None else expected_kw
            uses.append(Use(start, seconds, kw, usual_kw, usual_kw, margin_kw))
            if follows and isinstance(lead := detectors[0], Follower):
                faults = lead.faults()
            if found or new_day or faults:
                break

        looks = new_day and BaselineDetector.name in notifying and BaselineDetector.name in verdicts
        change = self._look(context, level_changed_on) if looks else None
        signs = _signs(verdicts, notifying) if found else ()
        return assessments, Judged(
            start, end, kw, expected_kw, margin_kw, signs, context, change, faults, uses[:-1]
        )

    def learn(self, lessons: Iterable[Lesson]) -> None:
        site, history = self._subject.site, self.history
        for lesson in lessons:
            match lesson:
                case Exclude(start, end, excluded) if end > start:
                    first, last = site.locate(start), site.locate(end - 1)
                    history.set_excluded(first, last, excluded)
                    oldest = max(first[0], history.today - DAYS + 1)
                    self.changed_days.update(range(oldest, min(last[0], history.today) + 1))
                case Adapt(since):
                    day, context = site.locate(since - 1)[0] + 1, self._context()
                    self._tell_each(methodcaller("accept_change", day, context))

    def take_failures(self) -> int:
        """How many times a detector has raised since the last call."""
        failures, self._boundary.failures = self._boundary.failures, 0
        return failures

    def attempt(self, step: str) -> Attempt:
        """A bug that one meter's data sets off costs that step, and not the slot."""
        return self._boundary.around(f"{step} on meter {self._subject.id}")

    def failed(self, step: str, error: BaseException) -> None:
        """The same for each slot's steps, where `try` is cheaper. An order to stop passes."""
        with self.attempt(step):
            raise error

    def _look(self, context: Context, level_changed_on: int) -> Change | None:
        with self.attempt("the search for lasting waste"):
            return self.watch.look(context, level_changed_on)
        self.watch = LastingWatch()
        return None

    def _context(self) -> Context:
        history = self.history
        return Context(self._subject.site.day(history.today), history, self._subject.options)

    def _tell_each(self, tell: Callable[[Detector], object]) -> None:
        for detector in self.detectors:
            try:
                tell(detector)
            except BaseException as error:
                self._start_again(detector, error)

    def _start_again(self, failed: Detector, error: BaseException) -> None:
        """A detector that fails starts learning again."""
        self.failed(failed.name, error)
        self.detectors[:] = [type(one)() if one is failed else one for one in self.detectors]


def _signs(verdicts: Mapping[str, Verdict], notifying: tuple[str, ...]) -> tuple[Sign, ...]:
    """Only the best detector that may notify and is sure confirms, so a slot has one account."""
    signs, speaker = [], None
    for name, verdict in verdicts.items():
        for found in (verdict.finding, verdict.beneath) if verdict.finding else ():
            if found and found.strong and name in notifying:
                speaker = speaker or name
            if found and (found.strong or name == notifying[0]):
                confirms = found.strong and name == speaker
                signs.append(Sign(name, found.kind, found.since, confirms, found.categories))
    return tuple(signs)
