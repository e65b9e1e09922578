"""Keeping other sites' pages from using a server on this machine."""

import ipaddress
from collections.abc import Collection, Mapping
from urllib.parse import parse_qs, urlsplit


def from_another_site(environ: Mapping[str, str], own_names: Collection[str]) -> bool:
    """Whether a WSGI request may come from a page that this server did not serve."""
    origin, host = environ.get("HTTP_ORIGIN"), environ.get("HTTP_HOST", "")
    return (
        origin not in (None, f"http://{host}")
        # A site that points its own name at this machine is same-origin, but under that name.
        or not _is_ours(host, own_names)
        # <script> and <img> send no origin, and Engine.IO's `j` answers with a script.
        or environ.get("HTTP_SEC_FETCH_SITE") in ("cross-site", "same-site")
        or "j" in parse_qs(environ.get("QUERY_STRING", ""))
    )


def _is_ours(host: str, own_names: Collection[str]) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name not in own_names:
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
