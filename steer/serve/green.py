"""eventlet, imported without its deprecation notice. Nothing is monkey-patched."""

import warnings

with warnings.catch_warnings(action="ignore"):
    import eventlet
    import eventlet.websocket
    import eventlet.wsgi

__all__ = ["eventlet"]
