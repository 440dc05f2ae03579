"""What only the API needs to be told."""

import base64
import re
from functools import cached_property

from pydantic import PositiveFloat, PositiveInt, SecretStr, ValidationInfo, field_validator

from storage.settings import StoreSettings, parse_quotas

LOCAL_OWNER = "local"  # owns what is stored while there are no keys


def _parse_keys(text: str) -> list[tuple[str, str]]:
    keys = []
    for position, entry in enumerate(text.split(","), 1):
        match = re.fullmatch(r"([A-Za-z0-9_.@-]{1,64}):([!-~]+)", entry.strip())
        if not match:
            raise ValueError(
                f"entry {position} is not name:secret. A name has letters, digits and _.@-; "
                "a secret has printable ASCII without spaces or commas"
            )
        keys.append((match[1], match[2]))
    if len({secret for _, secret in keys}) < len(keys):
        raise ValueError("two entries have the same secret")
    return keys


def _parse_hosts(text: str) -> set[tuple[bytes, int | None]]:
    targets = set()
    for position, entry in enumerate(filter(None, map(str.strip, text.split(","))), 1):
        match = re.fullmatch(r"([A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?", entry)
        if not match:
            raise ValueError(f"entry {position} is not host or host:port. There are no wildcards")
        targets.add((match[1].strip("[]").lower().encode(), int(match[2]) if match[2] else None))
    return targets


def _parse_secrets(text: str) -> list[bytes]:
    """Strictly, since a lenient decoder makes a key of any text, such as an unexpanded command."""
    keys = []
    for position, entry in enumerate(text.split(","), 1):
        encoded = "".join(entry.strip().removeprefix("whsec_").splitlines()).rstrip("=")
        if not re.fullmatch(r"[A-Za-z0-9+/]+", encoded) or len(encoded) % 4 == 1:
            raise ValueError(
                f"entry {position} is not whsec_ and then base64. Paste in what "
                "'openssl rand -base64 32' prints, since only a shell would run that command"
            )
        keys.append(base64.b64decode(f"{encoded}=="))
    return keys


class CallbackSettings(StoreSettings):
    callback_hosts: str = ""  # with commas
    callback_secret: SecretStr | None = None  # several with commas, while one replaces another
    callback_attempts: PositiveInt = 14
    callback_timeout_seconds: PositiveFloat = 15

    @field_validator("callback_hosts")
    @classmethod
    def _hosts_only(cls, hosts: str) -> str:
        _parse_hosts(hosts)
        return hosts

    @field_validator("callback_secret")
    @classmethod
    def _can_sign(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret:
            _parse_secrets(secret.get_secret_value())
        return secret

    @property
    def callback_keys(self) -> list[bytes]:
        secret = self.callback_secret
        return _parse_secrets(secret.get_secret_value()) if secret else []

    @cached_property
    def callback_targets(self) -> set[tuple[bytes, int | None]]:
        """Hosts, each with a port or with None for any."""
        return _parse_hosts(self.callback_hosts)

    @property
    def sends_callbacks(self) -> bool:
        return bool(self.callback_targets and self.callback_secret)


class ApiSettings(CallbackSettings):
    api_keys: SecretStr | None = None
    allow_anonymous: bool = False
    allowed_hosts: str = ""  # names, with commas, that a service without keys also answers to
    warm_exports: bool = False

    @field_validator("api_keys")
    @classmethod
    def _well_formed(cls, keys: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        names = dict(_parse_keys(keys.get_secret_value())) if keys else [LOCAL_OWNER]
        for position, name in enumerate(parse_quotas(info.data.get("key_quotas", "")), 1):
            if name not in names:
                raise ValueError(f"no key has the name in entry {position} of TILTWISE_KEY_QUOTAS")
        return keys

    @cached_property
    def keys(self) -> list[tuple[str, str]]:
        """Names and secrets. One name may have several secrets, so that they can be rotated."""
        return _parse_keys(self.api_keys.get_secret_value()) if self.api_keys else []
