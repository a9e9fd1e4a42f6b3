"""The reports' work in the daemon: those that are kept ready, and sending the digest."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from daemon.analyser.service import Analyser
from daemon.health.components import Component
from daemon.reports.audit.stored import AUDIT
from daemon.reports.digest.postman import Postman
from daemon.reports.digest.reminders import LAST_CLOSURE, ClosureCost, closures_at_hand
from daemon.reports.keeper import KeptReport
from daemon.reports.savings.recipe import SAVINGS
from daemon.store.slots import meters_with_new_history
from daemon.web.common.context import Context
from daemon.web.digest.letter import compose


class Reports:
    def __init__(self, context: Context, analyser: Analyser) -> None:
        self._context, self._analyser = context, analyser
        turn = asyncio.Lock()
        shared = context.config, context.site, context.store, context.now, self._leads, turn
        self.audit, self.savings = KeptReport(AUDIT, *shared), KeptReport(SAVINGS, *shared)
        self._closure = KeptReport(LAST_CLOSURE, *shared)

    def last_closure(self) -> list[ClosureCost] | None:
        """None while it is being worked out. Yesterday's will do meanwhile."""
        content = self._closure.content
        return None if self._closure.pending and not content else content

    def components(self) -> dict[str, Callable[[Component], Awaitable[None]]]:
        context, config = self._context, self._context.config
        work: dict[str, Callable[[Component], Awaitable[None]]] = {
            "audit": self.audit.run,
            "savings": self.savings.run,
        }
        if config.site.closures or config.site.holidays:
            work["closures"] = self._closure.run
        if config.digest:
            postman = Postman(
                config.digest,
                context.site,
                context.store,
                lambda had: compose(context, self.last_closure(), had),
                context.now,
            )
            work["digest"] = partial(postman.run, self._leads, self._is_up_to_date)
        return work

    def _leads(self) -> bool:
        return self._analyser.pipeline.leads

    def _is_up_to_date(self) -> bool:
        if not self._analyser.is_caught_up or self._closure.pending:
            return False
        site, now = self._context.site, int(self._context.now())
        if self._closure.content is None and closures_at_hand(site, site.locate(now)[0]):
            return False
        return not self._context.store.read(meters_with_new_history)
