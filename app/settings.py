"""Everything that an operator can set. docs/operations.md describes each setting."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.cores import usable_cores

_MIB = 1 << 20


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "fbsde-pricer"


class Settings(BaseSettings):
    """Each field is read from the environment variable `FBSDE_<FIELD>`. An empty variable counts as unset."""

    model_config = SettingsConfigDict(env_prefix="FBSDE_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    cores: PositiveInt = Field(default_factory=usable_cores)
    deadline_seconds: PositiveFloat = Field(default=55.0, le=86_400)
    max_queue: PositiveInt = 256
    max_body_bytes: PositiveInt = 8 * _MIB

    cache_bytes: int = Field(default=128 * _MIB, ge=0)
    cache_ttl_seconds: PositiveFloat = Field(default=86_400.0, le=365 * 86_400)
    redis_url: SecretStr | None = None

    max_batch_items: PositiveInt = 10_000
    max_job_items: PositiveInt = 1_000_000
    max_job_bytes: PositiveInt = 1024 * _MIB
    broker_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=_default_data_dir)
    job_retention_seconds: PositiveFloat = 7 * 86_400.0
    job_lease_seconds: PositiveFloat = 10.0

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, keys: object) -> object:
        if not isinstance(keys, str):
            return keys
        if not keys.replace(",", "").strip():
            raise ValueError("holds no key; unset it to serve without keys")
        return [key.strip() for key in keys.split(",") if key.strip()]

    @field_validator("redis_url", "broker_url")
    @classmethod
    def _require_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        from redis.connection import parse_url  # Slow to import, and every command reads the settings.

        try:
            parse_url(url.get_secret_value())  # type: ignore[no-untyped-call]
        except ValueError:
            # The parser's own message may quote a part of the password.
            raise ValueError("must look like redis://[:password@]host:6379/0, the password percent-encoded") from None
        return url
