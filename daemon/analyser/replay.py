"""The live analysis over slots that are already known."""

from collections.abc import Iterable, Iterator

from daemon.analyser.analysis import Assessment, MeterAnalysis
from daemon.analyser.slot import Slot
from daemon.incidents.silence import past_gap


def replay(
    analysis: MeterAnalysis, slots: Iterable[Slot]
) -> Iterator[tuple[Slot, Assessment | None]]:
    subject, last_end = analysis.subject, None
    for slot in slots:
        if last_end is not None and slot.start - last_end >= subject.no_data_after:
            analysis.changed_incidents.note(past_gap(subject, last_end, slot.start, slot.end))
        last_end = slot.end
        yield slot, analysis.feed(slot)
