"""What the API and the workers must agree on."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from storage.urls import check_url


def parse_quotas(text: str) -> dict[str, int]:
    quotas = {}
    for position, entry in enumerate(filter(None, map(str.strip, text.split(","))), 1):
        match = re.fullmatch(r"([^:]+):([0-9]+)", entry)
        if not match or match[1] in quotas:
            raise ValueError(f"entry {position} is not name:bytes, with a name of its own")
        quotas[match[1]] = int(match[2])
    return quotas


class StoreSettings(BaseSettings):
    """Each is set by the environment variable of its name, such as TILTWISE_REDIS_URL."""

    model_config = SettingsConfigDict(
        env_prefix="TILTWISE_", frozen=True, env_ignore_empty=True, hide_input_in_errors=True
    )

    redis_url: SecretStr | None = None
    redis_timeout_seconds: PositiveFloat = 10
    redis_max_bytes: PositiveInt | None = None  # for the private Redis, or one that tells none
    redis_dir: Path | None = None  # a folder on the disk that holds Redis's files
    key_quota_bytes: PositiveInt | None = None
    key_quotas: str = ""  # name:bytes, with commas, for keys whose quota differs from that
    retention_days: Annotated[float, Field(ge=0, le=36_500)] = 0
    compact_after_delete: bool = True
    lease_seconds: PositiveFloat = 15
    max_attempts: PositiveInt = 5
    unit_timeout_seconds: PositiveInt = 24 * 3600
    chunk_seconds: PositiveFloat = 1.5
    quick_job_seconds: Annotated[float, Field(ge=0)] = 5

    @field_validator("redis_url")
    @classmethod
    def _usable(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            check_url(url.get_secret_value())
        return url

    @field_validator("key_quotas")
    @classmethod
    def _quotas_only(cls, quotas: str) -> str:
        parse_quotas(quotas)
        return quotas

    def quota_of(self, owner: str) -> int | None:
        return parse_quotas(self.key_quotas).get(owner, self.key_quota_bytes)

    @property
    def url(self) -> str:
        return self.redis_url.get_secret_value() if self.redis_url else "redis://127.0.0.1:6379/0"

    @property
    def beat_seconds(self) -> float:
        """How often leases are renewed and jobs swept: four beats can be missed."""
        return self.lease_seconds / 5
