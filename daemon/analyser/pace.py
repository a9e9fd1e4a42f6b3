"""When the analyser reads. On a large site, readings gather for half a minute and go together.

Fetching a meter's state and storing it again costs several times as much as a reading does. They
wait safely, in the outbox or in Kafka, and never just after a half hour has ended.
"""

from daemon.site.calendar import Site

_FEWEST_METERS = 500
_GATHERING_SECONDS = 30
_SECONDS_FOR_A_ROUND = 4
_SECONDS_FOR_SLOTS_TO_CLOSE = 15


class Pace:
    def __init__(self, site: Site, no_data_after: float) -> None:
        self._site = site
        self._seconds = min(_GATHERING_SECONDS, no_data_after / 10)
        self._gathering = 0.0, 0.0

    def is_gathering(self, now: float) -> bool:
        since, until = self._gathering
        return (
            since <= now < until and now - self._site.slot_start(now) > _SECONDS_FOR_SLOTS_TO_CLOSE
        )

    def has_caught_up(self, lag: int, meters: int, now: float) -> bool:
        """Ask after each fetch. Of many meters, a few readings are always on their way."""
        if meters < _FEWEST_METERS:
            return lag == 0
        if lag > meters / 10:
            self._gathering = 0, 0
            return False
        self._gathering = now, now + self._seconds - (now - _SECONDS_FOR_A_ROUND) % self._seconds
        return True
