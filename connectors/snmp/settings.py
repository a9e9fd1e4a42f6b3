"""How to reach one switch's SNMP agent."""

from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, model_validator

from connectors.settings import Seconds, Settings

_Password = Annotated[SecretStr, Field(min_length=8)]


class V3Settings(Settings):
    user: str
    auth: Literal["md5", "sha1", "sha224", "sha256", "sha384", "sha512"] = "sha256"
    auth_password: _Password
    privacy: Literal["des", "aes128", "aes192", "aes256", "aes192-cisco", "aes256-cisco"] = "aes128"
    privacy_password: _Password


class AgentSettings(Settings):
    host: str
    port: Annotated[int, Field(ge=1, le=65535)] = 161
    community: SecretStr | None = None
    v3: V3Settings | None = None
    timeout: Annotated[Seconds, Field(gt=0, le=30)] = 3
    retries: Annotated[int, Field(ge=0, le=10)] = 2
    max_repetitions: Annotated[int, Field(ge=1, le=100)] = 24

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.community is None) == (self.v3 is None):
            raise ValueError("give community (for SNMP v2c) or v3, and not both")
        return self
