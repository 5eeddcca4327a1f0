"""API keys."""

import hmac
from hashlib import sha256

from fastapi import Request

from app.refusals import Refusal
from app.settings import Settings


class Keys:
    def __init__(self, settings: Settings) -> None:
        self._digests = [sha256(key.get_secret_value().encode()).digest() for key in settings.api_keys]

    def identify(self, request: Request) -> str:
        """Digests of equal length are compared, all of them, so the time taken says nothing about any key."""
        if not self._digests:
            return ""
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        digest = sha256(key.strip().encode("latin-1")).digest()
        matches = sum([hmac.compare_digest(digest, known) for known in self._digests])
        if not matches or scheme.lower() != "bearer":
            raise Refusal("unauthorized", 'Send one of the service\'s keys as the header "Authorization: Bearer KEY".')
        return digest.hex()


async def caller(request: Request) -> str:
    """The dependency of every route under /v1: a stable hash of the caller's key, or "" where no keys are set."""
    return request.app.state.keys.identify(request)
