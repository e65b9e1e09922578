"""`drive.py --watch`: following Production while the car drives on."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from steer.models.resolve import ResolvedModel, production_unless
from steer.project import Project
from steer.workflow.clerk import Clerk

POLL_S = 2.0


class Watcher:
    def __init__(
        self,
        driving: ResolvedModel,
        production_unless: Callable[[ResolvedModel], ResolvedModel | None],
        take_up: Callable[[ResolvedModel], None],
    ) -> None:
        self._driving = self._seen = driving
        self._production_unless, self._take_up = production_unless, take_up
        self._refusal = ""

    def look(self) -> str:
        """Take up Production if it has moved. Gives what stands in the way, if anything does."""
        try:
            moved_to = self._production_unless(self._seen)
        except Exception as error:
            return self._carrying_on(f"Cannot follow Production: {error}")
        if moved_to:  # tried once only: a file that does not load never will
            self._seen, self._refusal = moved_to, ""
            try:
                if moved_to.identity != self._driving.identity:
                    self._take_up(moved_to)
                    self._driving = moved_to
            except Exception as error:
                reason = str(error).replace(str(moved_to.model_file), "its file")
                self._refusal = self._carrying_on(
                    f"Cannot use version {moved_to.version}: {reason} "
                    "`steer rollback` undoes the promotion."
                )
        return self._refusal

    def _carrying_on(self, problem: str) -> str:
        return f"Version {self._driving.version} drives on. {problem}"


@contextmanager
def watching_production(
    project: Project,
    clerk: Clerk,
    driving: ResolvedModel,
    take_up: Callable[[ResolvedModel], None],
    show_problem: Callable[[str], None],
) -> Iterator[None]:
    """Both callbacks run in another thread. A problem that has passed is shown as ""."""
    watcher = Watcher(driving, lambda seen: clerk.call(production_unless, project, seen), take_up)
    stop = threading.Event()

    def watch() -> None:
        while not stop.wait(POLL_S):
            problem = watcher.look()
            if not stop.is_set():
                show_problem(problem)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
