"""PostgreSQL, an MLflow server and an S3-compatible server, on loopback and with no telemetry."""

import getpass
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

HOST = "127.0.0.1"
START_WITHIN_S = 300


def program(name):
    found = shutil.which(name)
    assert found, f"{name} is not on PATH. `make test-team` installs it."
    return found


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


@contextmanager
def serving(command, folder, probe, **options):
    """Run `command` for the block, which starts once `probe()` no longer raises."""
    log = Path(folder, "server.log")
    with log.open("w") as output:
        server = psutil.Popen(command, cwd=folder, stdout=output, stderr=output, **options)
    try:
        deadline_s = time.monotonic() + START_WITHIN_S
        while True:
            try:
                probe()
                break
            except Exception:
                assert server.poll() is None and time.monotonic() < deadline_s, log.read_text()
                time.sleep(0.5)
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            for process in [*server.children(recursive=True), server]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        server.wait()


@contextmanager
def postgres():
    """Yield the URI of an empty database."""
    import psycopg2

    (port,), password = free_ports(1), secrets.token_hex()
    uri = f"postgresql://steer:{password}@{HOST}:{port}/postgres"
    as_user = {"user": "nobody"} if getpass.getuser() == "root" else {}  # it refuses to be root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(password)
        if as_user:
            shutil.chown(folder, **as_user)
        create = ["--username=steer", "--auth=scram-sha-256", "--pwfile=password", "--no-sync"]
        subprocess.run(
            [program("initdb"), *create, "--encoding=UTF8", "--no-locale", "data"],
            cwd=folder, check=True, stdout=subprocess.DEVNULL, **as_user,
        )  # fmt: skip
        command = [program("postgres"), "-D", "data", "-h", HOST, "-p", str(port), "-k", ""]
        with serving(command, folder, lambda: psycopg2.connect(uri).close(), **as_user):
            yield uri


@contextmanager
def mlflow_server(database_uri):
    """Yield its address. Clients reach the artifacts only through it."""
    import requests

    (port,) = free_ports(1)
    address = f"http://{HOST}:{port}"
    command = [
        sys.executable, "-m", "mlflow", "server", f"--host={HOST}", f"--port={port}",
        f"--backend-store-uri={database_uri.replace(':', '+psycopg2:', 1)}",
        "--artifacts-destination=artifacts", "--workers=1",
    ]  # fmt: skip
    env = os.environ | {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }

    def probe():
        requests.get(f"{address}/health", timeout=5).raise_for_status()

    with tempfile.TemporaryDirectory() as folder, serving(command, folder, probe, env=env):
        yield address


@contextmanager
def s3_server(bucket):
    """Yield the endpoint of SeaweedFS, its key and secret, and a client."""
    import botocore.session

    key, secret = secrets.token_hex(10), secrets.token_hex(20)
    names = [
        f"{part}.port{kind}"
        for part in ("master", "volume", "filer", "s3")
        for kind in ("", ".grpc")
    ]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    endpoint = f"http://{HOST}:{ports['s3.port']}"
    command = [
        program("weed"), "server", "-s3", "-s3.config=keys.json", "-dir=.", f"-ip={HOST}",
        "-master.telemetry=false", "-master.volumeSizeLimitMB=64", "-volume.max=30",
        "-volume.minFreeSpace=100MiB", "-s3.port.iceberg=0",
        "-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock",
        *(f"-{name}={port}" for name, port in ports.items()),
    ]  # fmt: skip
    identity = {
        "name": "team",
        "credentials": [{"accessKey": key, "secretKey": secret}],
        "actions": ["Admin", "Read", "Write", "List"],
    }
    client = botocore.session.get_session().create_client(
        "s3",
        "us-east-1",
        endpoint_url=endpoint,
        aws_access_key_id=key,
        aws_secret_access_key=secret,
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "keys.json").write_text(json.dumps({"identities": [identity]}))
        with serving(command, folder, client.list_buckets):
            client.create_bucket(Bucket=bucket)
            yield endpoint, key, secret, client
