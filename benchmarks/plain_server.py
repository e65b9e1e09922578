"""The baseline: the `drive.py` that people write for this job. It uses nothing of steer.

Keras `predict()` for each frame, behind stock python-socketio and eventlet. That never answers the
Unity simulator, which joins no namespace, so a client has to send `40` first.
"""

import argparse
import base64
from io import BytesIO

import eventlet
import eventlet.wsgi
import flask
import keras
import numpy as np
import socketio
from PIL import Image

SPEED_MPH = 30.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a .keras file from plain_model.py")
    parser.add_argument("--port", type=int, default=4567)
    args = parser.parse_args()

    model = keras.models.load_model(args.model, compile=False)
    server = socketio.Server(async_mode="eventlet", always_connect=True)

    def send(sid: str, steering: float, throttle: float) -> None:
        server.emit("steer", {"steering_angle": str(steering), "throttle": str(throttle)}, to=sid)

    @server.event
    def connect(sid: str, environ: object) -> None:
        send(sid, 0, 0)

    @server.event
    def telemetry(sid: str, data: dict[str, str] | None) -> None:
        if not data:
            server.emit("manual", {}, to=sid)
            return
        frame = np.asarray(Image.open(BytesIO(base64.b64decode(data["image"]))))
        steering = float(model.predict(frame[None], verbose=0)[0, 0])
        send(sid, steering, 0.1 * (SPEED_MPH - float(data["speed"])))

    app = socketio.WSGIApp(server, flask.Flask(__name__))
    eventlet.wsgi.server(eventlet.listen(("127.0.0.1", args.port)), app, log_output=False)


if __name__ == "__main__":
    main()
