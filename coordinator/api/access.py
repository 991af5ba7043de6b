"""Decides who may call: by tokens or, where none are set, by a call's Host and Origin."""

import hmac
import ipaddress
from collections.abc import Mapping
from functools import lru_cache

from coordinator.api.origins import parse_origin
from coordinator.games.seating import hash_of, unauthorized
from coordinator.options import Options
from shared.errors import InputError
from shared.protocol.class_messages import INVITATION_PAGE, LEADERBOARD_PAGE, is_invitation
from shared.protocol.messages import require_token_form
from shared.protocol.problems import Problem, RefusedError, refusal

_PAGES = ("/", "/docs", INVITATION_PAGE, LEADERBOARD_PAGE)


class Access:
    """Checks callers. The constructor refuses options that leave the coordinator unprotected."""

    def __init__(self, options: Options) -> None:
        admin, join = options.admin_token, options.join_token
        self._admin = hash_of(admin) if admin else None
        self._join = hash_of(join) if join else None
        self._submit = hash_of(options.submit_token) if options.submit_token else None
        self._has_both_tokens = bool(admin and join)
        self._exposed = not is_loopback(options.host)
        self._names = {name.lower() for name in (*options.allowed_hosts, options.host)}
        self.origins = {
            parse_origin(each, self._has_both_tokens) for each in options.allowed_origins
        }
        self._is_own_host = lru_cache(maxsize=64)(self._check_host)
        require_token_form(admin)
        require_token_form(join)
        if admin and admin == join:
            raise InputError("the join token should differ from the admin token, or it is one")
        require_token_form(options.submit_token)
        if self._submit and self._submit in (self._admin, self._join):
            raise InputError("the submit token should differ from the others, or it is one of them")
        if self._exposed and not self._has_both_tokens and not options.insecure:
            raise InputError(
                f"listening on {options.host} opens the coordinator to the network: set both "
                "FOGSHARE_ADMIN_TOKEN and FOGSHARE_JOIN_TOKEN, or pass --insecure"
            )

    def require_operator(self, token: str) -> None:
        self._require(self._admin, token, "this", "FOGSHARE_ADMIN_TOKEN")

    def require_joiner(self, token: str) -> None:
        self._require(self._join, token, "joining", "FOGSHARE_JOIN_TOKEN")

    def require_joiner_or_invitation(self, token: str) -> None:
        """Only the lobby knows which invitations hold, so the route must still ask it."""
        if not is_invitation(token):
            self._require(self._join, token, "joining", "an invitation or FOGSHARE_JOIN_TOKEN")

    def is_admin_token(self, token: str) -> bool:
        return self._admin is not None and hmac.compare_digest(self._admin, hash_of(token))

    def require_producer(self, token: str) -> None:
        variable = "FOGSHARE_SUBMIT_TOKEN" if self._submit else "FOGSHARE_ADMIN_TOKEN"
        self._require(self._submit or self._admin, token, "this", variable)

    def require_same_site(self, path: str, headers: Mapping[bytes, bytes]) -> None:
        """Refuse a call that another site's page makes, unless both tokens are set.

        Otherwise any page that the user visits could drive the coordinator through their browser.
        """
        if self._has_both_tokens:
            return
        host = headers.get(b"host", b"")
        if not self._is_own_host(host):
            raise refusal(
                Problem.FOREIGN_REQUEST,
                f"the Host {host[:80].decode('latin-1')!r} is not a name of this coordinator: "
                "add it with --allow-host, or set both tokens",
            )
        origin, site = headers.get(b"origin", b""), headers.get(b"sec-fetch-site")
        if origin.decode("latin-1") in self.origins:
            return
        follows_link = path in _PAGES and headers.get(b"sec-fetch-dest") == b"document"
        if site in (b"cross-site", b"same-site") and not follows_link:
            raise _foreign(origin, "")
        page = origin.partition(b"://")[2]
        # A proxy may have replaced the Host. We then rely on the browser's "same-origin", and check
        # the page's name in place of the Host, which guards against DNS rebinding.
        if origin and page != host and not (site == b"same-origin" and self._is_own_host(page)):
            raise _foreign(
                origin,
                f" If it is this coordinator's own page, the proxy in front has replaced its Host "
                f"by {host[:80].decode('latin-1')!r}: have that passed on, and add the name with "
                "--allow-host.",
            )

    def _require(self, wanted: bytes | None, token: str, action: str, variable: str) -> None:
        """If a token is wanted, refuse any but that one and the admin token, which opens all."""
        keys = filter(None, (wanted, self._admin))
        if wanted and not any(hmac.compare_digest(key, hash_of(token)) for key in keys):
            detail = f"{action} needs `Authorization: Bearer <token>` with {variable}"
            raise unauthorized(detail, token)

    def _check_host(self, header: bytes) -> bool:
        host = header.decode("latin-1").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        # DNS rebinding needs a name, so any IP address is safe once we listen beyond loopback.
        is_reachable_address = self._exposed and _address(name) is not None
        return name in self._names or is_loopback(name) or is_reachable_address


def _foreign(origin: bytes, advice: str) -> RefusedError:
    site = origin[:100].decode("latin-1") or "another site"
    return refusal(
        Problem.FOREIGN_REQUEST,
        f"a page of {site} may not call a coordinator that has no tokens, unless --allow-origin "
        f"names it.{advice}",
    )


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"
