"""Making sure that a run sees all of the project's recordings. Cheap to import and to call."""

from filelock import FileLock

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.data.raw import check_entries, list_entries
from steer.project import Project


def raw_lock(project: Project) -> FileLock:
    """Held while data/raw is changed or merged. The system frees it if its holder is killed."""
    folder = project.root / project.scratch.name
    folder.mkdir(exist_ok=True)
    return FileLock(folder / "raw.lock")


def check_recordings_present(project: Project) -> None:
    """Stop if a recording has not been pulled, or did not reach this experiment's copy.

    DVC may skip merge in the copy, so the later stages call this too.
    """
    check_entries(project.raw)
    if project.home == project.root:
        return
    copied = {entry.path.name: entry for entry in list_entries(project.raw)}
    for entry in list_entries(Project(project.home).raw):
        copy = copied.get(entry.path.name)
        if copy and (copy.description.exists() or not entry.description.exists()):
            continue
        if entry.tracked:
            paths = [path for path in (entry.pointer, entry.description) if path.exists()]
            command = command_line("git", "add", *(f"data/raw/{path.name}" for path in paths))
            cause = "it was added after the experiment was queued, or its files are not in git"
        else:
            command = command_line("steer", "add", f"data/raw/{entry.path.name}")
            cause = "--temp and --queue see only recordings that DVC tracks"
        raise SteerError(
            f"the recording {entry.name} is missing from this experiment: {cause}. "
            f"Run `{command}` and start the experiment again."
        )
