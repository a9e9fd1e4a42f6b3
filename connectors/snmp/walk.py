"""One SNMP session, with the retries and checks that the library leaves out."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from typing import Self, TypeVar

from gufo.snmp import SnmpAuthError, SnmpDecodeError, SnmpError, user
from gufo.snmp.aio import SnmpSession

from connectors.errors import UnavailableError
from connectors.snmp.settings import AgentSettings, V3Settings

T = TypeVar("T")
Column = dict[int, object]
"""Values by interface index."""

_MOST_ROWS = 10_000
_AUTH_KEYS = {
    "md5": user.Md5Key,
    "sha1": user.Sha1Key,
    "sha224": user.Sha224Key,
    "sha256": user.Sha256Key,
    "sha384": user.Sha384Key,
    "sha512": user.Sha512Key,
}
_PRIVACY_KEYS = {
    "des": user.DesKey,
    "aes128": user.Aes128Key,
    "aes192": user.Aes192Key,
    "aes256": user.Aes256Key,
}


class Walker:
    """Open one for each poll: an idle v3 session goes stale."""

    def __init__(self, settings: AgentSettings, address: str) -> None:
        self._settings = settings
        self._session = SnmpSession(
            address,
            settings.port,
            community=settings.community.get_secret_value() if settings.community else "",
            user=_user(settings.v3) if settings.v3 else None,
            timeout=settings.timeout,
        )

    @classmethod
    async def open(cls, settings: AgentSettings) -> Self:
        try:
            found = await asyncio.get_running_loop().getaddrinfo(
                settings.host, settings.port, type=socket.SOCK_DGRAM
            )
            walker = cls(settings, str(min(found, key=lambda place: place[0])[4][0]))
        except (OSError, UnicodeError) as error:
            raise UnavailableError(f"cannot reach {settings.host}: {error}") from None
        await walker._retried(walker._session.refresh)
        return walker

    async def scalars(self, *oids: str) -> dict[str, object]:
        """One that the agent lacks is absent."""
        return dict(await self._retried(lambda: self._session.get_many(oids)))

    async def column(self, oid: str, repetitions: int) -> Column:
        """Possibly cut short: the library hides tooBig. One repetition means GETNEXT."""
        return await self._retried(lambda: self._walk(oid, repetitions))

    async def _walk(self, oid: str, repetitions: int) -> Column:
        session = self._session
        rows: Column = {}
        last = -1
        try:
            async for name, value in (
                session.getbulk(oid, repetitions) if repetitions > 1 else session.getnext(oid)
            ):
                index = int(name.rpartition(".")[2])
                if index <= last or len(rows) >= _MOST_ROWS:
                    if repetitions > 1:
                        break
                    raise UnavailableError(f"the walk of {oid} goes backwards or never ends")
                rows[index], last = value, index
        except SnmpDecodeError:  # as when a reply outgrows the library's buffer
            if repetitions == 1:
                raise
        return rows

    async def _retried(self, request: Callable[[], Awaitable[T]]) -> T:
        where = f"{self._settings.host}:{self._settings.port}"
        for _ in range(self._settings.retries + 1):
            try:
                return await request()
            except TimeoutError:
                continue
            except SnmpAuthError:
                raise UnavailableError(f"{where} refused the v3 user or auth_password") from None
            except (SnmpError, OSError) as error:
                raise UnavailableError(f"{where}: {str(error) or type(error).__name__}") from None
        secret = "privacy_password" if self._settings.v3 else "community"
        raise UnavailableError(f"no answer from {where}: it is down, or the {secret} is wrong")


def _user(v3: V3Settings) -> user.User:
    cipher, _, cisco = v3.privacy.partition("-")
    return user.User(
        v3.user,
        auth_key=_AUTH_KEYS[v3.auth](v3.auth_password.get_secret_value().encode()),
        priv_key=_PRIVACY_KEYS[cipher](v3.privacy_password.get_secret_value().encode()),
        key_expansion=user.KeyExpansion.Cisco if cisco else user.KeyExpansion.Blumenthal,
    )
