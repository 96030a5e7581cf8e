"""Checks the token as the password of an RTSP request, by Digest (RFC 2617) or Basic."""

import hashlib
import hmac
import re
import secrets
import time

from ..tokens import Guesses, is_token, offered_token
from .messages import Refusal, Request

_REALM = "streamenh"
_NONCE_LASTS = 60  # seconds; some clients connect anew to answer a challenge
_FIELD = re.compile(r'(\w{1,16})=(?:"([^"]*)"|([^\s,"]*))')


class Login:
    def __init__(self, token: str, guesses: Guesses) -> None:
        self._token, self._guesses, self._key = token, guesses, secrets.token_bytes(32)

    async def check(self, request: Request, peer: str) -> None:
        """Raises a Refusal with the challenges. Any user name will do."""
        header = request.headers.get("authorization", "")
        scheme, _, rest = header.partition(" ")
        stale = ""
        if scheme.lower() == "digest":
            fields = {name.lower(): quoted or plain for name, quoted, plain in _FIELD.findall(rest)}
            if await self._guesses.judge(peer, lambda: self._is_right(request.method, fields)):
                if self._is_fresh(fields.get("nonce", ""), peer):
                    return
                stale = ", stale=true"
        elif header and await self._guesses.judge(peer, lambda: is_token(offered_token(header), self._token)):
            return
        digest = f'Digest realm="{_REALM}", nonce="{self._nonce(round(time.monotonic()), peer)}"{stale}'
        challenges = [("WWW-Authenticate", each) for each in (digest, f'Basic realm="{_REALM}"')]
        raise Refusal(401, "", challenges)  # some clients would take a body for the next answer

    def _nonce(self, issued: int, peer: str) -> str:
        """It is good for one address alone, so a login that was overheard is of no use elsewhere."""
        return f"{issued}x{hmac.new(self._key, f'{issued} {peer}'.encode(), 'sha256').hexdigest()[:32]}"

    def _is_fresh(self, nonce: str, peer: str) -> bool:
        found = re.fullmatch(r"([0-9]{1,12})x[0-9a-f]{32}", nonce)
        if found is None or time.monotonic() - int(found[1]) > _NONCE_LASTS:
            return False
        return hmac.compare_digest(nonce, self._nonce(int(found[1]), peer))

    def _is_right(self, method: str, fields: dict[str, str]) -> bool:
        """The URL is the one that the client names, as some sign the camera's for each of its tracks."""
        names = ("nonce", "nc", "cnonce", "qop") if "qop" in fields else ("nonce",)
        secret, target = _md5(fields.get("username", ""), _REALM, self._token), _md5(method, fields.get("uri", ""))
        wanted = _md5(secret, *(fields.get(name, "") for name in names), target)
        return hmac.compare_digest(wanted.encode(), fields.get("response", "").lower().encode(errors="replace"))


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(errors="surrogateescape")).hexdigest()
