"""eventlet, imported without its deprecation notice. Nothing is monkey-patched."""

import os
import warnings

# Its own resolver is a tenth of the server's memory, and a server looks up one name at most.
os.environ.setdefault("EVENTLET_NO_GREENDNS", "yes")

with warnings.catch_warnings(action="ignore"):
    import eventlet
    import eventlet.websocket
    import eventlet.wsgi

__all__ = ["eventlet"]
