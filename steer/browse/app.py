"""The page's server, which listens on loopback only."""

import logging
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import flask
from werkzeug.serving import BaseWSGIServer, make_server

from steer.base.errors import SteerError
from steer.base.origins import from_another_site
from steer.browse.row import Viewpoint
from steer.browse.workspace import Workspace
from steer.project import Project
from steer.recordings.cuts import cut, cuts_of, entry_of

HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
}
# For each part of a Viewpoint: the usual value, the least and the most.
LIMITS = {
    "aside": (0.0, -50, 50),
    "turned": (0.0, -4, 4),
    "gain": (1.0, 0, 4),
    "blur": (0.0, 0, 10),
}


@contextmanager
def browser_server(
    project: Project, port: int, models: Sequence[str] = ()
) -> Iterator[BaseWSGIServer]:
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    try:  # Werkzeug would print its own advice, and exit
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise SteerError(f"cannot listen on port {port} ({error}). Give another --port.") from None
    with listener, ExitStack() as stack:
        app = make_app(project, stack, models)
        yield make_server("127.0.0.1", port, app, threaded=True, fd=listener.fileno())


def make_app(project: Project, stack: ExitStack, named: Sequence[str] = ()) -> flask.Flask:
    workspace, request = Workspace(project, stack, named), flask.request
    app = flask.Flask(__name__, static_folder="page", static_url_path="/page")

    def name() -> str:
        """Of a recording that is still the one that the page shows."""
        workspace.check_unchanged(request.args["name"], request.args.get("stamp"))
        return request.args["name"]

    def position() -> int:
        at = request.args.get("at", -1, int)
        return at if 0 <= at < len(workspace.view(name()).rows) else flask.abort(404)

    @app.before_request
    def guard() -> None:
        environ = dict(request.environ)
        if request.path == "/":  # a report links here, and the page itself holds nothing
            environ.pop("HTTP_SEC_FETCH_SITE", None)
        if from_another_site(environ, {"localhost"}):
            flask.abort(403, "Pages from other sites may not use this server.")

    @app.after_request
    def with_headers(response: flask.Response) -> flask.Response:
        response.headers.update(HEADERS)
        return response

    @app.errorhandler(SteerError)
    @app.errorhandler(OSError)
    def explained(error: Exception) -> tuple[dict[str, str], int]:
        return {"error": str(error)}, 400

    @app.get("/")
    def page() -> flask.Response:
        return app.send_static_file("browse.html")

    @app.get("/recordings")
    def recordings() -> list[str]:
        return workspace.recordings()

    @app.get("/models")
    def models() -> list[tuple[str, str]]:
        return list(workspace.models().items())

    @app.get("/timeline")
    def timeline() -> dict[str, Any]:
        name = request.args["name"]
        stamp = workspace.refresh(name)
        cuts = cuts_of(entry_of(project, name), name)
        return workspace.view(name).timeline() | {"cuts": cuts, "stamp": stamp}

    @app.get("/progress")
    def progress() -> dict[str, Any]:
        if model := request.args.get("model", ""):
            workspace.load(model)
        return workspace.progress(name(), model)

    @app.get("/row")
    def row() -> dict[str, Any]:
        point = Viewpoint(
            *(request.args.get(key, usual, float) for key, (usual, _, _) in LIMITS.items())
        )
        if not all(
            low <= its <= high for its, (_, low, high) in zip(point, LIMITS.values(), strict=True)
        ):
            flask.abort(400)
        return workspace.row(name(), position(), request.args.getlist("model"), point)

    @app.post("/cut")
    def cut_rows() -> dict[str, Any]:
        match request.get_json():
            case {"first": bool()} | {"last": bool()}:  # which Python takes for 0 and 1
                pass
            case {"first": int(first), "last": int(last), "undo": bool(undo)} if first <= last:
                rows = workspace.view(name()).rows["row"]
                changed = cut(project, name(), rows, (first, last), undo, check=name)
                return {"changed": changed, "cuts": cuts_of(entry_of(project, name()), name())}
        raise SteerError("give the first and the last row as whole numbers, in that order.")

    return app
