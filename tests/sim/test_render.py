import math

import numpy as np
import pytest

from steer.car.camera import BONNET_ROW, CENTRE, DRIVING, LEFT, RIGHT, turned_right
from steer.car.warp import WHOLE_FRAME
from steer.sim.generate import HALF_SIZE
from steer.sim.render.frame import render
from steer.sim.render.materials import HOUSE
from steer.sim.scenarios import WEATHERS, Scenario, scenarios
from steer.sim.track import Place
from steer.sim.world import TrackWorld
from tests.sim.plain import BLUE, GREEN, HALF_WIDTH_M, RED, WHITE, circle, plain_scene, shows

RADIUS_M = 40.0
START = Place(0.0)


@pytest.fixture(scope="module")
def scene():
    return plain_scene(circle(RADIUS_M))


def pixel_of(camera, *point):
    column, row = camera.project(np.array(point, float))
    return round(row), round(column)


def house(x_m, z_m, width_m, height_m):
    return (x_m, 0, z_m, width_m, height_m, HOUSE, 0, 1)


@pytest.mark.parametrize("window", [WHOLE_FRAME, HALF_SIZE])
@pytest.mark.parametrize("camera", [CENTRE, LEFT, RIGHT, DRIVING])
@pytest.mark.parametrize("place", [START, Place(90, 2.0, -0.3), Place(-3, -3.0, 0.2)])
def test_a_circular_road_is_drawn_where_the_pinhole_puts_it(scene, place, camera, window):
    image = render(scene, place, camera, window)
    rows, columns = np.indices(image.shape[:2])
    pixels = np.stack([columns, rows, np.ones_like(rows)], axis=-1) @ window.to_frame.T
    turn = turned_right(place.heading_rad)
    rays = pixels @ (turn @ camera.pixel_to_ray).T
    depth_m = -camera.height_m / rays[..., 1]
    ground = turn @ camera.position + depth_m[..., None] * rays
    offset_m = RADIUS_M - np.hypot(ground[..., 0] + place.offset_m - RADIUS_M, ground[..., 2])
    near = (depth_m > 0) & (depth_m < 15) & (pixels[..., 1] < BONNET_ROW - 1)
    road, land = near & (abs(offset_m) < HALF_WIDTH_M - 0.1), near & (abs(offset_m) > 4.2)
    assert road.sum() > 500 and land.sum() > 500
    assert shows(image, RED)[road].all()
    assert not shows(image, RED)[land].any()


@pytest.mark.parametrize(("camera", "horizon_row"), [(CENTRE, 61.3), (DRIVING, 57.5)])
def test_the_horizon_is_where_unity_has_it(scene, camera, horizon_row):
    sky_rows = shows(render(scene, START, camera), BLUE).sum(axis=0)
    assert sky_rows[160] == pytest.approx(horizon_row + 0.5, abs=1)  # the land ends at 220 m
    assert sky_rows[-1] - sky_rows[0] == pytest.approx(6.5, abs=1)


@pytest.mark.parametrize(
    ("camera", "span"), [(CENTRE, (40, 260)), (LEFT, (187, 319)), (RIGHT, (0, 123))]
)
def test_the_bonnet_is_where_unity_has_it(scene, camera, span):
    repainted = scene._replace(look=scene.look._replace(bonnet=BLUE))
    changed = render(scene, START, camera) != render(repainted, START, camera)
    rows, columns = np.nonzero(changed.any(axis=-1))
    assert (rows.min(), rows.max()) == (BONNET_ROW, 159)
    assert (columns.min(), columns.max()) == pytest.approx(span, abs=3)


def test_an_upright_has_its_size_and_hides_the_road_behind_it(scene):
    bare = render(scene, START, CENTRE)
    built = render(plain_scene(scene.track, [house(0, 9, 4, 3)]), START, CENTRE)
    hidden = (bare != built).any(axis=-1)
    row, left = pixel_of(CENTRE, -2, 1, 9)
    assert np.flatnonzero(hidden[row])[[0, -1]] == pytest.approx(
        (left, pixel_of(CENTRE, 2, 1, 9)[1]), abs=1
    )
    # The sprite's top row, the ridge of the roof, is empty.
    top, bottom = pixel_of(CENTRE, 0, 2.94, 9)[0], pixel_of(CENTRE, 0, 0, 9)[0]
    assert np.flatnonzero(hidden[:, 158])[[0, -1]] == pytest.approx((top, bottom), abs=1)
    behind = pixel_of(CENTRE, 1, 0, 14)
    assert shows(bare, RED)[behind] and hidden[behind]


def test_a_wall_follows_the_edge_and_hides_the_land(scene):
    walled = render(plain_scene(scene.track, wall_m=1.0), START, CENTRE)
    outer_m = RADIUS_M + HALF_WIDTH_M
    for angle in (0.13, 0.2, 0.3):
        x_m, z_m = RADIUS_M - outer_m * math.cos(angle), outer_m * math.sin(angle)
        assert shows(walled, WHITE)[pixel_of(CENTRE, x_m, 0.5, z_m)]
        assert shows(walled, RED)[pixel_of(CENTRE, x_m + 0.5, 0, z_m)]


def test_a_shadow_falls_away_from_the_sun(scene):
    air = {"shadow": 0.5, "shadow_east": 2.0, "shadow_north": 0.0}
    image = render(plain_scene(scene.track, [house(-5, 7, 2, 3)], **air), START, CENTRE)
    assert image[pixel_of(CENTRE, -1.5, 0, 7)][0] in range(125, 130)
    for x_m, z_m in [(2, 7), (-1.5, 5), (-1.5, 9)]:  # past its tip at x = 1, and on both sides
        assert image[pixel_of(CENTRE, x_m, 0, z_m)][0] >= 254


def test_fog_takes_half_of_a_colour_at_the_visibility(scene):
    image = render(plain_scene(scene.track, visibility_m=8.0), START, CENTRE)
    assert image[pixel_of(CENTRE, 0, 0, 9)].tolist() == pytest.approx((127, 0, 127), abs=6)


def test_a_crest_hides_the_road_beyond_it():
    radius_m, height_m, per_m = 150.0, 3.0, 9 / 150
    hilly = plain_scene(circle(radius_m, lambda along: height_m * (1 + np.cos(per_m * along))))
    top_row = np.flatnonzero(shows(render(hilly, START, CENTRE), RED)[:, 165])[0]
    z_m = np.arange(3, 40, 0.1)
    rows = [pixel_of(CENTRE, 0.05 * z, height_m * (np.cos(per_m * z) - 1), z)[0] for z in z_m]
    assert top_row == pytest.approx(min(rows), abs=1.5)
    assert top_row > 75  # level road would reach row 65


def test_on_an_even_slope_the_near_road_looks_level():
    radius_m = 150.0
    level = render(plain_scene(circle(radius_m)), START, CENTRE)
    climb = plain_scene(circle(radius_m, lambda along: 30 * (1 + np.sin(along / radius_m))))
    near = np.s_[76:BONNET_ROW]
    assert climb.track.slope_at(0) == pytest.approx(0.2, abs=0.001)
    assert (shows(level, RED) != shows(render(climb, START, CENTRE), RED))[near].mean() < 0.02
    assert shows(level, GREEN)[near].mean() > 0.05


def test_each_weather_changes_the_picture():
    frames = {w: TrackWorld(Scenario(4, "lake", w), 10, 10).frame() for w in WEATHERS}
    assert len({frame.tobytes() for frame in frames.values()}) == len(WEATHERS)
    assert frames["dusk"][70:].mean() < 0.75 * frames["clear"][70:].mean()
    contrast = {name: frame[52:62].std(axis=1).mean() for name, frame in frames.items()}
    assert min(contrast["clear"], contrast["overcast"]) > contrast["fog"]


def test_a_car_far_off_the_map_still_gets_a_picture():
    world = TrackWorld(Scenario(1, "hills", "clear"), 10, 10)
    for offset_m in (-5000, -30, 12, 5000):
        world.place(100, offset_m, 2.0)
        assert world.frame().shape == (160, 320, 3)


def test_every_pixel_is_painted(monkeypatch):
    """One that is not keeps what the memory held, and no two drives are then the same."""
    world = TrackWorld(scenarios("validation", 2)[1], 350, 10.0)

    def frames(leftover):
        monkeypatch.setattr(np, "empty", lambda shape, dtype=float: np.full(shape, leftover, dtype))
        for along_m in range(0, 350, 2):
            world.place(along_m)
            yield world.frame()

    assert np.array_equal(list(frames(0)), list(frames(200)))
