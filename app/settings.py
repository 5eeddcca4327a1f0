"""Everything that an operator can set. docs/operations.md describes each setting."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.cores import usable_cores

_MIB = 1 << 20
_PLAIN_PATH = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
# Under such a prefix, a path could not show whether a proxy has taken the prefix off.
_OWN_PATH = re.compile(r"/v1|/(v1/(price|solve|jobs)|docs|explorer|healthz|readyz|metrics|openapi\.json)(/.*)?")


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "fbsde-pricer"


class Settings(BaseSettings):
    """Each field is read from the environment variable `FBSDE_<FIELD>`. An empty variable counts as unset."""

    model_config = SettingsConfigDict(env_prefix="FBSDE_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    root_path: str = ""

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

    @field_validator("root_path")
    @classmethod
    def _require_prefix(cls, given: str) -> str:
        path = f"/{given.strip('/')}".rstrip("/")
        if not _PLAIN_PATH.fullmatch(path):
            raise ValueError("must be a path such as /risk/pricer, of letters, digits and ._~-")
        if _OWN_PATH.fullmatch(path):
            raise ValueError("must not be one of the service's own paths; choose one such as /pricer")
        return path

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

    @field_validator("broker_url")
    @classmethod
    def _require_known_options(cls, url: SecretStr | None) -> SecretStr | None:
        """The cache can do without its Redis, but jobs cannot."""
        if url is None:
            return None
        from redis import RedisError

        from app.jobs.broker import broker_client

        try:
            broker_client(url.get_secret_value())
        except (TypeError, ValueError, RedisError):
            raise ValueError("has an option after ? that redis-py does not take for this kind of URL") from None
        return url
