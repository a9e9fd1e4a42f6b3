"""The `kafka:` section of the configuration."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr

from connectors.settings import HostAndPort, Seconds, Settings
from connectors.tls import Tls


def _comma_separated(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


READINGS_TOPIC = "readings"


class Sasl(Settings):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"
    username: str
    password: SecretStr


class KafkaSettings(Settings):
    bootstrap_servers: Annotated[
        tuple[HostAndPort, ...],
        Field(min_length=1),
        BeforeValidator(_comma_separated),
    ]
    topic_prefix: Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,100}$")] = "wattwarden"
    partitions: Annotated[int, Field(ge=1, le=10_000)] = 12
    replication_factor: Annotated[int, Field(ge=1)] | None = None
    retention: Annotated[Seconds, Field(ge=3600, le=1e9)] = 30 * 86400
    tls: Tls | None = None
    sasl: Sasl | None = None

    def topic(self, name: str) -> str:
        return f"{self.topic_prefix}.{name}"

    def client_options(self) -> dict[str, Any]:
        return {"bootstrap_servers": list(self.bootstrap_servers), **self.connection_options()}

    def connection_options(self) -> dict[str, Any]:
        protocol = "SSL" if self.tls else "PLAINTEXT"
        options: dict[str, Any] = {
            "client_id": "wattwarden",
            "request_timeout_ms": 10_000,
            "security_protocol": f"SASL_{protocol}" if self.sasl else protocol,
            "ssl_context": self.tls.context() if self.tls else None,
        }
        if self.sasl:
            options["sasl_mechanism"] = self.sasl.mechanism
            options["sasl_plain_username"] = self.sasl.username
            options["sasl_plain_password"] = self.sasl.password.get_secret_value()
        return options
