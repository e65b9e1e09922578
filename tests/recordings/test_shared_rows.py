"""What `steer add` says of rows that other recordings have, and how little it reads for that."""

import re
import shutil
import zipfile

import pytest

from steer.recordings.tree import FolderTree, ZipTree
from steer.recordings.udacity.times import mentions
from steer.recordings.zip_index import glance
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


@pytest.mark.parametrize("most_plain_entries", [65_535, 2])
def test_a_glance_gives_what_zipfile_does(
    project, steer, tmp_path, monkeypatch, most_plain_entries
):
    monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", most_plain_entries)
    lap = write_recording(tmp_path / "lap", 3)
    steer("add", lap)
    with zipfile.ZipFile(project.raw / "lap.zip") as archive:
        checksums = {(each.CRC, each.file_size) for each in archive.infolist()}
    assert glance(project.raw / "lap.zip") == ((lap / "driving_log.csv").read_bytes(), checksums)
    shutil.make_archive(lap, "zip", lap)
    assert glance(tmp_path / "lap.zip") is None


@pytest.mark.parametrize(
    "name", ["center_2023_11_14_22_13_20_100", "image_00000001700000000100", "1700000000.1"]
)
def test_a_time_is_found_in_a_log_however_a_name_spells_it(name):
    assert mentions(f"IMG/{name}.jpg,0.5", {1_700_000_000.1})
    assert not mentions(f"IMG/{name}.jpg,0.5", {1_700_000_000.2})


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
