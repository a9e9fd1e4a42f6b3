"""What passes between the daemon and its polling process. The child speaks only when asked."""

from enum import Enum, auto
from typing import NamedTuple

from daemon.config.schema import Config
from daemon.site.clock import Clock


class Order(NamedTuple):
    """Poll by this, in place of any earlier one."""

    config: Config
    clock: Clock


class Question(Enum):
    """The answer is a `Report`, or else the cause for which an order cannot be carried out."""

    HEALTH = auto()
    METERS = auto()
