"""Two polls of a port's counters to a rate, or to nothing where the truth cannot be known."""

from connectors.records import PortCounters

_UPTIME_MODULUS = 2**32
_UPTIME_SLACK_SECONDS = 60
_FASTEST_LINK = 800e9


def rebooted(before: int | None, after: int | None, seconds: float) -> bool:
    """Uptimes are in hundredths of a second, and wrap after 497 days. Unknown is not a reboot."""
    if before is None or after is None:
        return False
    passed = (after - before) % _UPTIME_MODULUS / 100
    return abs(passed - seconds) > _UPTIME_SLACK_SECONDS + 0.05 * seconds


def octets_between(before: PortCounters, after: PortCounters, seconds: float) -> int | None:
    """In and out together. The caller has ruled out a reboot."""
    if (before.bits, before.discontinuity) != (after.bits, after.discontinuity):
        return None
    speed = max(before.bits_per_second, after.bits_per_second) or _FASTEST_LINK
    most = 1.05 * speed / 8 * seconds
    total = 0
    for old, new in ((before.in_octets, after.in_octets), (before.out_octets, after.out_octets)):
        rise = new - old
        if after.bits == 32:
            rise %= 2**32
            # On a fast link any number of wraps may hide in a 32-bit step. A desk that shows
            # little is believed; one that shows half of the range may have gone round again.
            if most >= 2**32 and rise >= 2**31:
                return None
        if not 0 <= rise <= most:
            return None
        total += rise
    return total
