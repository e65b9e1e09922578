"""Rooms, halls and yards: their frames against their truth, their drivers, and the command."""

import json
import math
from random import Random

import numpy as np
import pytest

from steer.car.camera import CENTRE
from steer.car.images import decode_jpeg
from steer.car.lens import Lens, rectified, sources
from steer.car.pilot import RANGES_M
from steer.car.rollout import rollout
from steer.cli import main
from steer.sim.record_tub import Keys
from steer.sim.scenarios import SPLITS, scenarios
from steer.sim.small import snapshots
from steer.sim.small.course import KINDS, Lane, random_loop
from steer.sim.small.furniture import furnished
from steer.sim.small.look import Sensor, random_look
from steer.sim.small.snapshots import rectifier, small_snapshots
from steer.sim.small.sprites import PLAIN
from steer.sim.small.world import SmallWorld
from steer.sim.small_car import SMALL_CARS
from steer.sim.track import Place, seen_from

FIRST = scenarios("validation", 1)[0]
NOTHING = np.empty((0, 10))
RED, GREEN, BLUE = range(3)


def plain(look, half_width_m):
    """A matt grey floor, with a red line on the left, a green one in the middle and a blue one."""
    lines = zip((-half_width_m, 0, half_width_m), 255 * np.eye(3), strict=True)
    off = "grain", "patchiness", "stains", "dapples", "scuffs", "gloss", "wobble_m", "wear"
    floor = look.floor._replace(
        colour=(100.0, 100.0, 100.0), seam=(0.1, 1.0), mat_m=-1e4, **dict.fromkeys(off, 0.0),
        stripes=np.array([(offset_m, 0.4, 1, 1, 1, *colour) for offset_m, colour in lines]),
    )  # fmt: skip
    return look._replace(floor=floor, sensor=Sensor(100, 0, (1, 1, 1), 0, 0, 0.3, 0))


def bare(site, panels=NOTHING):
    return site._replace(panels=panels, light=np.ones_like(site.light))


def plain_world(car="wide"):
    world = SmallWorld("room", car, FIRST, 1)
    world.site, world.small_look = bare(world.site), plain(world.small_look, world.half_width_m)
    return world


def paint_at(image, column, row):
    """The colour that stands out there, None on bare floor, or "unseen"."""
    if not (1 < column < image.shape[1] - 2 and 1 < row < image.shape[0] - 2):
        return "unseen"
    colour = image[round(row), round(column)].astype(int)
    return int(colour.argmax()) if colour.max() - np.median(colour) > 45 else None


def pixel_of(world, right_m, up_m, ahead_m):
    eye = world.height_m * np.array([0, 1, world.rig.ahead_heights])
    return Lens(world.rig).pixels(np.array([right_m, up_m, ahead_m]) - eye)


@pytest.mark.parametrize("car", SMALL_CARS)
def test_the_paint_in_a_frame_lies_where_the_truth_says(car):
    world, rng, found = plain_world(car), Random(0), []
    half_m, track = world.half_width_m, world.track
    wanted = {-half_m: RED, -0.7: None, 0: GREEN, 0.7: None, half_m: BLUE, half_m + 0.9: None}
    for along_m in np.linspace(0, track.length_m, 40):
        world.place(along_m, rng.uniform(-1, 1), rng.uniform(-0.2, 0.2))
        frame = world.frame()
        for offset_m, paint in wanted.items():
            spot = track.pose(Place(along_m + 5, offset_m))
            right_m, ahead_m = seen_from(track.pose(world.position), spot)
            seen = paint_at(frame, *pixel_of(world, right_m, 0, ahead_m))
            found += [] if seen == "unseen" else [seen == paint]
    assert len(found) > 120 and np.mean(found) > 0.95


def test_a_snapshots_labels_lie_on_its_paint(monkeypatch):
    monkeypatch.setattr(snapshots, "furnished", lambda *given: bare(furnished(*given)))
    monkeypatch.setattr(
        snapshots,
        "random_look",
        lambda kind, lane, rng: plain(random_look(kind, lane, rng), lane.half_width_m),
    )
    monkeypatch.setattr(snapshots, "RIG_ERRORS", {})
    monkeypatch.setattr(snapshots, "PER_SITE", 10)
    on_path, on_edge, centre_errors_m = [], [], []
    for each in small_snapshots(FIRST, 400):
        path, (_, offset_m, heading_rad) = each.track.path(each.place), each.place
        near, far = RANGES_M[:2] * np.exp(1j * path[:2])
        on_path.append(paint_at(each.image, *CENTRE.project(np.array([far.imag, 0, far.real]))))
        if abs(np.angle((far - near) / (RANGES_M[2] * np.exp(1j * path[2]) - far))) < 0.01:
            way = (far - near) / abs(far - near)  # of a straight road
            edge = far + 1j * way * each.half_width_m
            at = CENTRE.project(np.array([edge.imag, 0, edge.real]))
            on_edge.append(paint_at(each.image, *at))
            centre_m = near.imag - near.real * way.imag / way.real
            centre_errors_m.append(centre_m + offset_m / math.cos(heading_rad))
    for found, paint in ((on_path, GREEN), (on_edge, BLUE)):
        seen = [each == paint for each in found if each != "unseen"]
        assert len(seen) > 10 and np.mean(seen) > 0.85
    assert np.median(np.abs(centre_errors_m)) < 0.15  # some of these cars are still in a bend


def test_a_thing_stands_on_the_floor_and_only_a_shiny_floor_reflects_it():
    world = plain_world()
    x_m, z_m, heading_rad = world.track.pose(world.position)
    ahead = complex(math.sin(heading_rad), math.cos(heading_rad))
    left, right = (complex(x_m, z_m) + ahead * (9 + side) for side in (8j, -8j))
    board = left.real, left.imag, right.real, right.imag, 0, 4, PLAIN, 0, 0, 400
    world.site = bare(world.site, np.array([board], float))
    floor = world.small_look.floor._replace(stripes=np.empty((0, 8)), ripple_rad=0.0)

    def blue_at(gloss):
        world.small_look = world.small_look._replace(floor=floor._replace(gloss=gloss))
        heights_m = 4.6, 3.5, 0.5, -0.7
        return [paint_at(world.frame(), *pixel_of(world, 1, m, 9)) == BLUE for m in heights_m]

    assert blue_at(gloss=0.0) == [False, True, True, False]
    assert blue_at(gloss=1.0) == [False, True, True, True]


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_nothing_stands_in_the_lane_and_its_walls_are_at_its_edges(kind):
    rng = Random(1)
    for marking in ("tape", "walls") * 4:
        _, plan = random_loop(kind, rng)
        panels = furnished(kind, plan, Lane(marking, 3.0), rng).panels
        feet = np.linspace(panels[:, :2], panels[:, 2:4], 5).reshape(-1, 1, 2)
        nearest_m = np.linalg.norm(feet - plan.line[:, :2], axis=-1).min()
        assert 2.85 < nearest_m < (3.05 if marking == "walls" else math.inf)


def test_a_seed_gives_one_frame_and_the_splits_share_none():
    def frames():
        worlds = (SmallWorld(k, "wide", scenarios(s, 1)[0], 1) for k in KINDS for s in SPLITS)
        shots = (next(small_snapshots(scenarios(split, 1)[0], 1)) for split in SPLITS)
        return [w.frame().tobytes() for w in worlds] + [each.image.tobytes() for each in shots]

    first = frames()
    assert first == frames() and len(set(first)) == len(first)


def test_snapshots_are_labelled_vary_widely_and_fill_no_cache():
    cached = sources.cache_info().currsize
    shots = [each for scenario in scenarios("train", 20) for each in small_snapshots(scenario, 10)]
    assert sources.cache_info().currsize == cached
    assert np.isfinite([each.track.path(each.place) for each in shots]).all()
    dark, bright = np.percentile([each.frame.mean() for each in shots], (5, 95))
    assert 20 < dark < 65 and 120 < bright < 200
    widths_m = [each.half_width_m for each in shots]
    assert min(widths_m) < 2.2 and max(widths_m) > 3.3


def test_a_snapshot_is_bent_as_a_recording_is():
    world = SmallWorld("hall", "tall", FIRST, 1)
    ours, theirs = rectifier(world.rig)(world.frame()), rectified(world.frame(), world.rig)
    assert np.abs(ours.astype(int) - theirs).max() <= 1


@pytest.mark.parametrize("car", SMALL_CARS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_key_driver_has_three_values_and_stays_in_the_lane(kind, car):
    world = SmallWorld(kind, car, FIRST, 2)
    steps = list(rollout(world, Keys(world), blind=True))
    assert {step.command.steering for step in steps} == {-1, 0, 1}
    assert steps[-1].reached.distance_m >= 2 * world.track.length_m
    assert not any(step.intervened for step in steps)


def test_a_wheel_over_the_line_is_a_departure():
    world = SmallWorld("yard", "wide", FIRST, 1)
    inside, outside = (world.place(0, world.lane.half_width_m - m) for m in (1.01, 0.99))
    assert outside.off_road and not inside.off_road


@pytest.fixture
def steer(monkeypatch):
    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["steer", *map(str, arguments)])
        main()

    return run


def test_the_command_records_a_world_with_keys(steer, tmp_path):
    options = "--world", "hall", "--track", "2", "--driver", "keys", "--laps", "0.2"
    steer("sim", "--car", "wide", *options, "--record", tmp_path / "tub")
    rows = map(json.loads, (tmp_path / "tub/catalog_0.catalog").read_text().splitlines())
    assert {0} < {row["user/angle"] for row in rows} <= {-1, 0, 1}
    first = decode_jpeg((tmp_path / "tub/images/0_cam_image_array_.jpg").read_bytes())
    drawn = SmallWorld("hall", "wide", scenarios("train", 3)[2], 1).frame()
    assert np.abs(first.astype(int) - drawn).mean() < 1


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ("--world room", "give --car"),
        ("--driver keys", "goes with --car"),
        ("--car wide --world room --weather fog", "does not go with --world"),
    ],
)
def test_options_that_do_not_go_together(options, refusal, steer, tmp_path):
    with pytest.raises(SystemExit, match=refusal):
        steer("sim", *options.split(), "--record", tmp_path / "tub")
