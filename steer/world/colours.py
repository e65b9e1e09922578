"""Random colours, in RGB from 0 to 255: mostly natural ones, and now and then any at all."""

from random import Random

Colour = tuple[float, float, float]

WHITE, YELLOW, RED = (235, 235, 230), (215, 185, 60), (205, 60, 50)
GREENS = ((75, 115, 50), (110, 130, 60), (45, 70, 35), (125, 120, 55))
FOREST = (38, 45, 35)
SOILS = ((150, 115, 75), (200, 180, 135), (175, 120, 65), (105, 85, 60), (140, 130, 110))
STONES = ((130, 130, 125), (205, 200, 180), (70, 70, 65), (165, 150, 130))
WATERS = ((70, 110, 150), (150, 180, 205), (60, 95, 95))
SKIES = ((95, 135, 205), (130, 170, 225), (70, 100, 170))


def any_colour(rng: Random) -> Colour:
    return 255 * rng.random(), 255 * rng.random(), 255 * rng.random()


def like(rng: Random, *choices: Colour, odd_chance: float = 0.12) -> Colour:
    if rng.random() < odd_chance:
        return any_colour(rng)
    return varied(rng, rng.choice(choices), 0.25, 14)


def varied(rng: Random, colour: Colour, brightness: float, tint: float) -> Colour:
    gain, draw = 1 + brightness * (2 * rng.random() - 1), rng.random
    red, green, blue = colour
    return (
        abs(red * gain + tint * (2 * draw() - 1)),
        abs(green * gain + tint * (2 * draw() - 1)),
        abs(blue * gain + tint * (2 * draw() - 1)),
    )


def grey(rng: Random, darkest: float, lightest: float) -> Colour:
    level, warmth = rng.uniform(darkest, lightest), rng.uniform(-0.06, 0.09)
    return varied(rng, (level * (1 + warmth), level, level * (1 - warmth)), 0, 4)


def blend(first: Colour, second: Colour, share: float) -> Colour:
    return (
        first[0] + share * (second[0] - first[0]),
        first[1] + share * (second[1] - first[1]),
        first[2] + share * (second[2] - first[2]),
    )
