"""Reads the origins of the web pages that `--allow-origin` lets call the coordinator."""

from urllib.parse import urlsplit

from shared.errors import InputError

_USUAL_PORTS = {"http": 80, "https": 443}


def parse_origin(text: str, guarded: bool) -> str:
    """Return the origin as a browser writes it. `guarded` says that both tokens are set."""
    if text in ("*", "null"):  # any site can put a page in a sandbox, whose origin is null
        if guarded:
            return text
        raise InputError(
            f"--allow-origin {text} lets every site's pages in, so it needs both tokens. Serve "
            "your page, as with `python -m http.server 3000`, and allow http://localhost:3000"
        )
    try:
        url = urlsplit(text)
        host, port = (url.hostname or "").encode("idna").decode(), url.port
    except ValueError:
        host = ""
    has_more = host and (url.path.strip("/") or url.query or url.username)
    if not host or "*" in host or not url.scheme or has_more:
        raise InputError(
            "--allow-origin should be a page's scheme, host and port, such as "
            f"http://localhost:3000, not {text[:100]!r}"
        )
    host = f"[{host}]" if ":" in host else host
    is_usual = port in (None, _USUAL_PORTS.get(url.scheme))
    return f"{url.scheme}://{host}" if is_usual else f"{url.scheme}://{host}:{port}"
