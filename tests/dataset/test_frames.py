import numpy as np
import pytest

from steer.car.images import encode_jpeg
from steer.dataset.frames import Frames, packing


def pack(folder, *levels):
    with packing(folder) as append:
        for level in levels:
            append(encode_jpeg(np.full((160, 320, 3), level, np.uint8)))
    return folder


def test_frames_are_numbered_through_the_packs(tmp_path):
    frames = Frames(pack(tmp_path / "a", 10, 20), pack(tmp_path / "b"), pack(tmp_path / "c", 30))
    assert [frames[number][0, 0, 0] for number in range(len(frames))] == [10, 20, 30]
    for absent in (-1, 3):
        with pytest.raises(IndexError):
            frames[absent]


def test_decoded_frames_are_kept_only_within_the_budget(tmp_path):
    frames = Frames(pack(tmp_path, *range(8)), cache_mb=1)
    assert [frames[number] is frames[number] for number in range(8)] == [True] * 6 + [False] * 2
