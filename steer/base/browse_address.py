"""The address of a view in `steer browse`, which its command and the report both write."""

from urllib.parse import urlencode

DEFAULT_PORT = 4568


def browse_address(port: int = DEFAULT_PORT, **view: object) -> str:
    """`view` may have a `recording`, a `row`, the models `a` and `b`, and whose car to `see`."""
    return f"http://127.0.0.1:{port}/#{urlencode(view)}".removesuffix("#")
