"""Keeping Production's pointer up to date in the commits of DVC's experiments.

`dvc exp apply` brings back every file of an experiment's commit, and no code of ours runs between
that and the user's next commit. So an experiment must never hold an older pointer.
"""

import re
from pathlib import Path

import pygit2

EXPERIMENT = re.compile(r"refs/exps/[0-9a-f]{2}/[0-9a-f]{38}/.+")  # its baseline, then its name


def carry_in_experiments(pointer: Path) -> None:
    """Each keeps its name, baseline, date and every other file."""
    if not (found := pygit2.discover_repository(str(pointer.parent))):
        return
    repository = pygit2.Repository(found)
    path = pointer.relative_to(Path(repository.workdir).resolve()).as_posix()
    blob = repository.create_blob(pointer.read_bytes())
    for name in filter(EXPERIMENT.fullmatch, list(repository.references)):
        reference = repository.references[name]
        commit = reference.peel(pygit2.Commit)
        if path in commit.tree and commit.tree[path].id == blob:
            continue
        index = pygit2.Index()
        index.read_tree(commit.tree)
        index.add(pygit2.IndexEntry(path, blob, pygit2.enums.FileMode.BLOB))
        tree, parents = index.write_tree(repository), commit.parent_ids
        reference.set_target(
            repository.create_commit(
                None, commit.author, commit.committer, commit.message, tree, parents
            )
        )
