"""Which of a recording's files is each image that its log names."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import takewhile

from steer.recordings.log import file_name, is_path
from steer.recordings.tree import Listing, Tree, TreePath

LOG_NAME = "driving_log.csv"
IMAGE_DEPTH = 2  # how many folders down from the log images are looked for, whatever it says

Folder = tuple[str, ...]  # a path's parts in lower case, since Windows and macOS ignore case


def find_images(tree: Tree, home: TreePath, said: dict[str, Folder]) -> dict[str, TreePath]:
    """Each image's place below `home`, given the folder that the log says it is in."""
    wanted = {file_name(image).lower() for image in said}
    files: dict[TreePath, dict[str, str]] = defaultdict(dict)  # by name, as it is and in lower case
    holders: dict[str, list[TreePath]] = defaultdict(list)
    for folder, listing in _folders(tree, home, (), set().union(*set(said.values()))):
        for file in listing.files:
            if file.lower() in wanted:
                files[folder].setdefault(file.lower(), file)
                files[folder][file] = file
                holders[file.lower()].append(folder)
    groups: dict[Folder, list[str]] = defaultdict(list)
    for image, logged in said.items():
        groups[logged].append(image)
    own = _own_folders(groups, files)

    found: dict[str, TreePath] = {}
    for logged, images in groups.items():
        held: dict[TreePath, dict[str, TreePath]] = defaultdict(dict)
        for image in images:
            name = file_name(image)
            # A name that several folders have is never taken from another one than its own.
            only_own = is_path(image) and (logged or own[logged])
            for folder in own[logged] if only_own else holders[name.lower()]:
                if file := files[folder].get(name) or files[folder].get(name.lower(), ""):
                    held[folder][image] = (*folder, file)
        found |= _from_best_folders(held, logged)
    return found


def _folders(
    tree: Tree, home: TreePath, folder: TreePath, named: set[str]
) -> Iterator[tuple[TreePath, Listing]]:
    """Those near the log and those that its paths lead to, but for other runs."""
    listing = tree.listing(home + folder)
    if not (folder and LOG_NAME in map(str.lower, listing.files)):
        yield folder, listing
        for name in listing.folders:
            if len(folder) < IMAGE_DEPTH or name.lower() in named:
                yield from _folders(tree, home, (*folder, name), named)


def _own_folders(
    logged: Iterable[Folder], present: Iterable[TreePath]
) -> dict[Folder, list[TreePath]]:
    """The folders that each logged one can be, going by how their paths end."""
    sharers = Counter(ending for folder in logged for ending in _endings(folder))
    by_ending: dict[Folder, list[TreePath]] = defaultdict(list)
    for folder in present:
        ending = next(ending for ending in _endings(folder) if ending in sharers)
        # run9/IMG is neither run1/IMG nor run2/IMG, but IMG alone may be either.
        if len(ending) == len(folder) or (ending and sharers[ending] == 1):
            by_ending[ending].append(folder)
    return {
        folder: next((by_ending[e] for e in _endings(folder)[:-1] or [()] if e in by_ending), [])
        for folder in logged
    }


def _endings(folder: TreePath) -> list[Folder]:
    """From the whole path down to none of it."""
    return [tuple(map(str.lower, folder[start:])) for start in range(len(folder) + 1)]


def _from_best_folders(
    held: dict[TreePath, dict[str, TreePath]], logged: Folder
) -> dict[str, TreePath]:
    def preference(folder: TreePath) -> tuple[int, bool, int, int, TreePath]:
        """The folder whose path ends as the log says, then IMG, the fullest and the nearest."""
        pairs = zip(reversed(folder), reversed(logged), strict=False)
        alike = len(list(takewhile(lambda pair: pair[0].lower() == pair[1], pairs)))
        is_img = "".join(folder[-1:]).lower() == "img"
        return -alike, not is_img, -len(held[folder]), len(folder), folder

    found: dict[str, TreePath] = {}
    for folder in sorted(held, key=preference):
        # A second folder with the same names holds flipped or cropped copies.
        if found.keys().isdisjoint(held[folder]):
            found |= held[folder]
    return found
