"""What `steer add` says of rows that other recordings have, and how little it reads for that."""

import re
import shutil

import pytest

from steer.recordings.tree import FolderTree, ZipTree
from tests.recordings.builders import images, jpeg, write_recording


@pytest.fixture
def reads(monkeypatch):
    """The names of the files that are read out of recordings."""
    names = []
    for tree in (FolderTree, ZipTree):

        def read(self, file, limit_bytes, original=tree.read):
            names.append(file[-1])
            return original(self, file, limit_bytes)

        monkeypatch.setattr(tree, "read", read)
    return names


def skips(said):
    return sorted(re.findall(r"(\S+): skipp\w+ (\d+) rows that (\S+) already has", said))


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("name", ["large", "data"])
def test_unrelated_recordings_add_nothing_to_the_reading(
    project, steer, tmp_path, reads, name, timed
):
    small = write_recording(tmp_path / "new/data", 5, seed=1, timed=timed)
    steer("add", small)
    alone = len(reads)
    steer("remove", "data")
    steer("add", write_recording(tmp_path / name, 200, timed=timed))
    shutil.rmtree(project.scratch)
    reads.clear()
    assert not skips(steer("add", small))
    assert len(reads) == alone


def test_of_a_related_recording_only_the_shared_rows_are_read(project, steer, tmp_path, reads):
    steer("add", write_recording(tmp_path / "large", 300))
    reads.clear()
    said = steer("add", write_recording(tmp_path / "small", 5, start_s=10))
    assert skips(said) == [("small", "5", "large")]
    assert len(reads) < 100  # some are a sample, for the frames' size


@pytest.mark.parametrize(
    "image", ["center_2023_11_14_22_13_20_{}00", "image_00000001700000000{}00", "1700000000.{}"]
)
def test_a_copy_is_known_by_its_times_however_a_name_spells_them(project, steer, tmp_path, image):
    for name, tenths in (("old", (1, 2, 3)), ("new", (2, 3, 4))):
        files = [f"{image.format(tenth)}.jpg" for tenth in tenths]
        (tmp_path / name).mkdir()
        for file in files:
            (tmp_path / name / file).write_bytes(jpeg(f"{name} {file}"))
        log = "".join(f"{file},,,0.5,1,0,30\n" for file in files)
        (tmp_path / name / "driving_log.csv").write_text(log)
        said = steer("add", tmp_path / name)
    assert skips(said) == [("new", "2", "old")]


def renamed(lap):
    for image in (lap / "IMG").iterdir():
        image.rename(image.with_name(image.name.replace("2024", "2025")))
    log = lap / "driving_log.csv"
    log.write_text(log.read_text().replace("2024", "2025"))


def encoded_again(lap):
    for image in images(lap):
        image.write_bytes(jpeg(image.name))


def relabelled(lap):
    log = lap / "driving_log.csv"
    log.write_text(log.read_text().replace(",0.25,", ",0.5,"))


def one_image_lost(lap):
    images(lap)[0].unlink()


@pytest.mark.parametrize("change", [renamed, encoded_again, relabelled, one_image_lost])
@pytest.mark.parametrize("options", [[], ["--test-only"]])
@pytest.mark.parametrize("copied_in", [False, True])
def test_add_foretells_what_merge_skips(
    project, steer, merged, tmp_path, capsys, change, options, copied_in
):
    old = write_recording((project.raw if copied_in else tmp_path) / "old", 8, steering=0.25)
    if not copied_in:
        steer("add", old)
    new = write_recording(tmp_path / "new", 6, start_s=0.5, steering=0.25)
    change(new)
    foretold = skips(steer("add", new, *options))
    merged()
    assert foretold and foretold == skips(capsys.readouterr().out)


def test_a_row_that_a_third_recording_keeps_is_not_claimed(project, steer, tmp_path):
    a, b, c = (write_recording(tmp_path / name, 3, steering=0.25) for name in "abc")
    relabelled(a)
    encoded_again(c)
    steer("add", a, "--test-only")
    steer("add", b)
    assert not skips(steer("add", c, "--test-only"))  # b's rows are a's already
