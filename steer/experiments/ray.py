"""Ray, on this machine or a cluster. It is optional, so nothing imports it until it is needed."""

import logging
import os
import shutil
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import steer
from steer.base.errors import SteerError
from steer.base.process import usable_cores
from steer.base.terminal import progress
from steer.car.rollout import Pilot
from steer.judge.drive import Course, Drive, drive
from steer.pilot.card import MODEL_FILE
from steer.pilot.donkeycar import Replayable
from steer.pilot.network import Network

LOCAL = "local"
RETRIES = 3  # of a task whose worker dies
OBJECT_STORE_BYTES = 200 * 2**20  # what does not fit goes to disk
ANSWER_WITHIN_S = 5
NO_RAY = (
    "this needs Ray, which is not installed. Run `make extras` in a checkout of steer; "
    "elsewhere, `pip install ray`."
)
JOIN = (
    "This machine must be one of the cluster's nodes, with the same versions of Python and Ray: "
    "`ray start --address HOST:PORT`."
)


def load_ray() -> Any:
    if find_spec("ray") is None:
        raise SteerError(NO_RAY)
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    # Despite its name, this keeps a Ray that starts here on loopback on any system, and stops it
    # from aiming a socket at a public DNS server to learn this machine's address.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    import ray

    return ray


@contextmanager
def offline(refusing: socket.socket) -> Iterator[dict[str, str]]:
    """The processes that start in this block get that socket, which never listens, as their proxy.

    Even with its reports off, a Ray head asks three clouds' metadata services where it runs.
    Yields the user's own settings, for the workers.
    """
    refusing.bind(("127.0.0.1", 0))
    proxy = f"http://127.0.0.1:{refusing.getsockname()[1]}"
    names = ("http_proxy", "https_proxy", "no_proxy", "NO_PROXY")
    users = {name: os.environ.get(name, os.environ.get(name.upper(), "")) for name in names}
    with patch.dict(os.environ, zip(names, (proxy, proxy, "", ""), strict=True)):
        yield users


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Start Ray on this machine (`local`), or join the cluster whose head is at HOST:PORT."""
    ray, refusing = load_ray(), socket.socket()
    try:
        if address == LOCAL:
            with offline(refusing) as proxies:
                _init(
                    address,
                    num_cpus=usable_cores(),
                    object_store_memory=OBJECT_STORE_BYTES,
                    include_dashboard=False,
                    runtime_env={"env_vars": proxies},
                )
        else:
            _check_head(address)
            # The nodes run this very code, whichever steer they have installed.
            with tempfile.TemporaryDirectory() as code:
                caches = shutil.ignore_patterns("__pycache__")
                shutil.copytree(Path(steer.__file__).parent, Path(code, "steer"), ignore=caches)
                _init(address, runtime_env={"working_dir": code})
        yield
    except ray.exceptions.RayError as error:
        raise SteerError(explain(error)) from None
    finally:
        ray.shutdown(wait_for_processes=True)
        refusing.close()


def most_cores() -> int:
    """Of any one node: a task that asked for more would wait for ever."""
    nodes = [node for node in load_ray().nodes() if node["Alive"]]
    return max(1, *(int(node["Resources"].get("CPU", 0)) for node in nodes))


def explain(error: Exception) -> str:
    """One of Ray's errors, without its traceback."""
    cause = getattr(error, "cause", None)
    if isinstance(cause, SteerError):
        return str(cause)
    if cause:
        return f"a Ray worker failed with {cause!r}. Has every node all of steer's dependencies?"
    first_line = str(error).strip().partition("\n")[0]
    return f"Ray could not finish a task, perhaps for lack of memory. {first_line}"


def _init(address: str, **options: Any) -> None:
    ray = load_ray()
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR, **options)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        remedy = "" if address == LOCAL else f"\n{JOIN}"
        raise SteerError(
            f"cannot use Ray ({address}): {error.__cause__ or error}{remedy}"
        ) from None


def _check_head(address: str) -> None:
    """Ray itself tries for minutes."""
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise SteerError(
            f"{address!r} is not a Ray address. Give the head's HOST:PORT, or {LOCAL}."
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), ANSWER_WITHIN_S).close()
    except (OSError, UnicodeError) as error:
        raise SteerError(
            f"no Ray cluster answers at {address} ({error}). Start it, or correct the address."
        ) from None


def drive_on_ray(
    courses: list[Course], model_file: Path, pilot_of: Callable[[Replayable], Pilot], label: str
) -> list[Drive]:
    """The same drives as `drive_all` gives. Call it inside `connected`."""
    ray = load_ray()
    task = ray.remote(num_cpus=1, max_retries=RETRIES)(_drive)
    model = ray.put(model_file.read_bytes())  # sent once, and not with each task
    pending = [task.remote(model, pilot_of, course) for course in courses]
    return list(progress(map(ray.get, pending), label, len(courses)))


def _drive(model: bytes, pilot_of: Callable[[Replayable], Pilot], course: Course) -> Drive:
    with tempfile.TemporaryDirectory() as folder:
        model_file = Path(folder, MODEL_FILE)
        model_file.write_bytes(model)
        network = Network(model_file)
    return drive(course, pilot_of(network))
