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
from steer.browse.row import Viewpoint, drawn_row
from steer.browse.workspace import OpenRecording, Workspace
from steer.project import Project
from steer.recordings.cuts import Span, cut, cuts_of, entry_of

HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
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

    def shown() -> OpenRecording:
        return workspace.unchanged(request.args["name"], request.args.get("stamp"))

    def cuts(recording: OpenRecording) -> list[Span]:
        return cuts_of(entry_of(project, recording.name), recording.name)

    def number(key: str, usual: float, least: float, most: float) -> float:
        value = request.args.get(key, usual, float)
        return value if least <= value <= most else flask.abort(400)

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
        recording = workspace.up_to_date(request.args["name"])
        return recording.view.timeline() | {"cuts": cuts(recording), "stamp": recording.stamp}

    @app.get("/progress")
    def progress() -> dict[str, Any]:
        return workspace.progress(shown(), request.args.get("model", ""))

    @app.get("/row")
    def row() -> dict[str, Any]:
        point = Viewpoint(
            aside_m=number("aside", usual=0.0, least=-50, most=50),
            turned_rad=number("turned", usual=0.0, least=-4, most=4),
            gain=number("gain", usual=1.0, least=0, most=4),
            blur_px=number("blur", usual=0.0, least=0, most=10),
        )
        view, at = shown().view, request.args.get("at", -1, int)
        if not 0 <= at < len(view.rows):
            flask.abort(404)
        # Its drive loads a model, so that scrubbing never waits.
        networks = [workspace.networks.get(model) for model in request.args.getlist("model")]
        return drawn_row(view, at, networks, point)

    @app.post("/cut")
    def cut_rows() -> dict[str, Any]:
        match request.get_json():
            case {"first": bool()} | {"last": bool()}:  # which Python takes for 0 and 1
                pass
            case {"first": int(first), "last": int(last), "undo": bool(undo)} if first <= last:
                recording = shown()
                rows = recording.view.rows["row"]
                changed = cut(project, recording.name, rows, (first, last), undo, check=shown)
                return {"changed": changed, "cuts": cuts(recording)}
        raise SteerError("give the first and the last row as whole numbers, in that order.")

    return app
