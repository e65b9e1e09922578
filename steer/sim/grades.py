"""What each grade of road is: its shape, its land, its looks, and how the car sits on it."""

from dataclasses import dataclass
from random import Random

Span = tuple[float, float]  # the least and the greatest


def drawn(rng: Random, span: Span) -> float:
    """A fixed value uses up no random number, so a setting that is off changes no other."""
    return float(span[0]) if span[0] == span[1] else rng.uniform(*span)


def happens(rng: Random, chance: float) -> bool:
    return chance > 0 and rng.random() < chance


@dataclass(frozen=True)
class Star:
    """An outline whose corners lie around a middle."""

    corners: int
    reach_m: float  # from the middle to the farthest corner


@dataclass(frozen=True)
class Maze:
    """An outline that folds back on itself, around a patch of the cells of a square grid."""

    cells: int  # per side of the grid
    narrow_cells: int  # this many rows, and columns, are just wide enough for a hairpin
    wide_m: Span  # the others


@dataclass(frozen=True)
class Shape:
    outline: Star | Maze
    radius_m: float  # of the tightest bend
    slope: float  # of the steepest hill
    ramps_m: Span | None = None  # the length of ramps with abrupt ends; None is smooth hills
    clearance_m: float = 20.0  # between the centre lines of two stretches that pass each other
    winding_deg_per_m: Span = (0, 9)  # over a lap, which sets how fast it can be driven


@dataclass(frozen=True)
class Cliffs:
    """Land that is steep right beside the road, and casts shadows."""

    height_m: Span
    walled: Span  # 0 gives as many drops as walls, and 2 hardly any drop
    apron_m: float  # the most level ground between the verge and a cliff


@dataclass(frozen=True)
class Land:
    level_m: float = 6.5  # it is as high as the road this far from the centre line
    cliffs: Cliffs | None = None
    second_road_share: float = 0.0  # of the stretches that have room for one alongside
    props_per_m: float = 1.6
    props_from_m: float = 5.6  # from the centre line


@dataclass(frozen=True)
class Looks:
    half_width_m: Span = (3.5, 5.0)
    asphalt: Span = (45, 185)  # its grey level
    grain: float = 0.2  # the most that gravel changes its brightness
    oddness: float = 1.0  # scales the chance of each colour that a real road would not have
    wear: float = 1.0  # scales how often edge lines are missing, and how far they fade
    no_centre_line_chance: float = 0.6
    centre_line_m: Span = (0.1, 0.28)  # its width
    dash_period_m: Span = (3, 10)
    white_paint_chance: float = 0.0  # of a line that is sure to be lighter than the road
    line_inset_m: float = 1.3  # the most between an edge line and the edge
    shoulder_chance: float = 0.0  # of asphalt that goes on beyond an edge line
    no_kerb_chance: float = 0.0  # besides the two edges in five that have none anyway
    no_verge_chance: float = 0.3  # of open ground right up to the road
    barrier_chance: float = 0.15
    posts_chance: float = 0.0  # of a row of signs, poles or blocks, where there is no barrier
    streaks: float = 0.12  # the strongest tyre marks
    crags: Span = (0, 0)  # how far the grain of rock and scrub changes their brightness
    overgrown_chance: float = 0.0  # of land that is green, cliffs and all
    land_gain: Span = (1, 1)  # on the colours of soil, rock and leaves
    crowding: Span = (0.1, 1.5)  # twice the share of the props that is shown
    fronds_chance: float = 0.0  # of palms and thin crowns, whose shadows are dappled
    skyline_rise: float = 0.15  # the highest distant hills, as a slope
    light_gain: Span = (1, 1)
    shadow: Span = (0.25, 0.75)  # the share of sunlight that a shadow takes
    shadow_blue: Span = (0, 0)  # how much bluer it is, being lit by the sky alone
    darkest_road: float = 0.0  # shadows are eased to leave the road this grey level


@dataclass(frozen=True)
class Grade:
    shape: Shape
    land: Land = Land()
    looks: Looks = Looks()
    on_springs: bool = False  # and on four wheels; otherwise the car lies flat on the road
    failing_share: float = 0.0  # of snapshots, posed as a car that is failing to take a bend
    sunny_share: float = 0.0  # of snapshots; the rest have any weather


_HAIRPINS = Shape(
    Maze(cells=6, narrow_cells=3, wide_m=(40, 90)),
    radius_m=10, slope=0.35, ramps_m=(9, 28), clearance_m=15, winding_deg_per_m=(1.3, 1.6),
)  # fmt: skip

GRADES = {
    "lake": Grade(Shape(Star(corners=11, reach_m=200), radius_m=20, slope=0.0)),
    "rolling": Grade(Shape(Star(corners=15, reach_m=180), radius_m=15, slope=0.1)),
    "hills": Grade(Shape(Star(corners=20, reach_m=150), radius_m=10, slope=0.2)),
    "jungle": Grade(
        _HAIRPINS,
        Land(
            level_m=5.8, cliffs=Cliffs(height_m=(14, 42), walled=(0.1, 1.0), apron_m=7),
            second_road_share=0.2, props_per_m=2.6, props_from_m=5.8,
        ),
        Looks(
            half_width_m=(3.6, 5.1), asphalt=(70, 200), no_centre_line_chance=0.35,
            line_inset_m=0.5, no_kerb_chance=0.65, barrier_chance=0.12, posts_chance=0.3,
            crags=(0.1, 0.5), land_gain=(0.45, 1.05), crowding=(0.3, 2),
            fronds_chance=0.6, skyline_rise=0.4,
            shadow=(0.55, 0.88), shadow_blue=(0, 0.45), darkest_road=22,
        ),
        on_springs=True,
        failing_share=0.3,
    ),
    "mountain": Grade(
        _HAIRPINS,
        Land(
            level_m=4.9, cliffs=Cliffs(height_m=(14, 42), walled=(0.0, 0.9), apron_m=9),
            second_road_share=0.35, props_per_m=2.6, props_from_m=5.2,
        ),
        Looks(
            half_width_m=(3.7, 4.6), asphalt=(90, 195), grain=0.09, oddness=0.1, wear=0.25,
            no_centre_line_chance=0.15, centre_line_m=(0.14, 0.34), dash_period_m=(2.5, 7),
            white_paint_chance=0.7, no_verge_chance=0.7, overgrown_chance=0.6,
            line_inset_m=0.25, no_kerb_chance=0.9, barrier_chance=0.1, posts_chance=0.35,
            streaks=0.06, crags=(0.1, 0.5), land_gain=(0.45, 1.05), crowding=(0.3, 2),
            fronds_chance=0.7, skyline_rise=0.4,
            shadow=(0.65, 0.86), shadow_blue=(0.1, 0.5), darkest_road=26,
        ),
        on_springs=True,
        failing_share=0.25, sunny_share=0.75,
    ),
    "canyon": Grade(
        Shape(Star(corners=23, reach_m=190), radius_m=14, slope=0.16, ramps_m=(20, 70)),
        Land(
            level_m=7.2, cliffs=Cliffs(height_m=(14, 36), walled=(0.9, 2), apron_m=2.5),
            props_from_m=7.1,
        ),
        Looks(
            half_width_m=(4.6, 6.6), asphalt=(50, 140), no_centre_line_chance=1.0,
            no_kerb_chance=0.5, barrier_chance=0.2, posts_chance=0.55, streaks=0.25,
            crags=(0.1, 0.5), land_gain=(0.35, 0.95), fronds_chance=0.5, skyline_rise=0.3,
            light_gain=(0.65, 1), shadow=(0.55, 0.85), shadow_blue=(0, 0.3), darkest_road=18,
        ),
        on_springs=True,
        failing_share=0.2,
    ),
    "highway": Grade(
        Shape(Star(corners=15, reach_m=200), radius_m=18, slope=0.08, clearance_m=26),
        Land(level_m=10.0, props_from_m=10.0),
        Looks(oddness=0.5, wear=0.6, no_centre_line_chance=0.4, shoulder_chance=0.6),
        failing_share=0.1,
    ),
}  # fmt: skip
