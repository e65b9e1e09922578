"""A child process that uses the store for the drive server.

MLflow is pure Python. In a thread of the server it would hold the GIL, and the car would wait.
The store is made to survive a kill, so the child can be closed in the middle of a call.
"""

from steer.base.pool import Helper


class StoreProcess(Helper):
    def __init__(self) -> None:
        super().__init__("the process that reads the MLflow store", "Try `steer models`.")
