"""A Ray cluster of two nodes on loopback. It prints its address and runs until its input closes."""

import os
import socket
import sys
from pathlib import Path

from steer.experiments.ray import OBJECT_STORE_BYTES, load_ray, offline

if __name__ == "__main__":
    load_ray()  # `ray start` would contact the internet
    from ray.cluster_utils import Cluster

    cluster, refusing = Cluster(), socket.socket()
    with offline(refusing):
        for node in ("head", "second"):
            os.environ["TMPDIR"] = str(Path(sys.argv[1], node))
            os.mkdir(os.environ["TMPDIR"])
            cluster.add_node(num_cpus=1, object_store_memory=OBJECT_STORE_BYTES)
    print(cluster.address, flush=True)
    sys.stdin.read()
    cluster.shutdown()
