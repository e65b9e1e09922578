"""Finding an old model's likely preprocessing, by correlation with recorded steering."""

import math
from dataclasses import replace

import numpy as np

from steer.keras_import.guess import CLEARLY_BETTER, Guess
from steer.keras_import.preprocessing import Preprocessing, apply_preprocessing
from steer.keras_import.read import OldModel
from steer.keras_import.rebuild import steering_from
from steer.keras_import.sample import RecordedFrames
from steer.keras_import.usual import SCALES, colours_for, framings_for
from steer.train.backend import keras
from steer.train.view import frame_layers, scaled

SCREENING_FRAMES = 48
BATCH_FRAMES = 50
MOST_PRODUCTS = 500e6  # multiplications for one frame; twenty times those of NVIDIA's network


def search(model: OldModel, sample: RecordedFrames) -> list[Guess]:
    """The likeliest options, best first; none for a network that would take minutes.

    There are hundreds of combinations. So framing and tone (colour and scale) are varied in turn,
    on a few frames, and only the best meet the whole sample.
    """
    framings, networks = framings_for(model), _Networks(model)
    if networks.products(framings[0]) > MOST_PRODUCTS:
        return []
    tones = [Preprocessing(*scale, colour=c) for c in colours_for(model) for scale in SCALES]
    frames, recorded = np.stack(sample.frames()), np.array(sample.steering)
    few = _over_the_range(recorded)
    screened: dict[Preprocessing, Guess] = {}

    def screen(framings: list[Preprocessing], tones: list[Preprocessing]) -> list[Preprocessing]:
        """Each tone in each framing, best first."""
        tried = []
        for framing in framings:
            wanted = [_framed(tone, framing) for tone in tones]
            new = [options for options in wanted if options not in screened]
            for options, steering in zip(new, networks.steer(new, frames[few]), strict=True):
                screened[options] = Guess.of(options, steering, recorded[few])
            tried += wanted
        return sorted(tried, key=lambda options: -screened[options].merit)

    def final(tried: list[Preprocessing]) -> list[Guess]:
        guesses = {o: Guess.of(o, networks.steer([o], frames)[0], recorded) for o in set(tried)}
        return [guesses[options] for options in tried]

    by_tone = screen(framings[:2], tones)
    by_tone = screen(screen(framings, by_tone[:1])[:1], tones)
    by_framing = screen(framings, by_tone[:1])
    commonest, *others = final([_framed(by_tone[0], framings[0]), *by_framing[:3]])
    best = max(others, key=lambda guess: guess.correlation)
    if best.correlation < commonest.correlation + CLEARLY_BETTER:  # near crops score alike
        best = commonest
    guesses = [best, *final([_framed(tone, best.options) for tone in by_tone[1:3]])]
    return sorted(guesses, key=lambda guess: -guess.merit)


def _framed(tone: Preprocessing, framing: Preprocessing) -> Preprocessing:
    return replace(tone, crop=framing.crop, size=framing.size)


def _over_the_range(recorded: np.ndarray) -> np.ndarray:
    """A few frames that tell much. Most of a recording goes straight, so that gets a sixth."""
    order = np.argsort(recorded, kind="stable")
    straight, turning = order[recorded[order] == 0], order[recorded[order] != 0]
    shares = ((straight, SCREENING_FRAMES // 6), (turning, SCREENING_FRAMES * 5 // 6))
    return np.concatenate(
        [rows[np.linspace(0, len(rows) - 1, min(len(rows), n), dtype=int)] for rows, n in shares]
    )


class _Networks:
    """The old model behind any preprocessing, rebuilt only when the picture's size changes."""

    def __init__(self, model: OldModel) -> None:
        self._model = model
        self._built: dict[object, keras.Model] = {}

    def steer(self, tried: list[Preprocessing], frames: np.ndarray) -> list[np.ndarray]:
        """The steering under each of `tried`, which share a crop and a size."""
        views = [apply_preprocessing(self._model, options)[0] for options in tried]
        if not views:
            return []
        network, batches = self._network(tried[0]), []
        for start in range(0, len(frames), BATCH_FRAMES):
            pixels = frames[start : start + BATCH_FRAMES]
            for layer in frame_layers(views[0]):
                pixels = layer(pixels)
            batches.append([network.predict_on_batch(scaled(pixels, view)) for view in views])
        return list(np.concatenate(batches, axis=1)[..., 0])

    def products(self, options: Preprocessing) -> int:
        layers = self._network(options).layers
        return sum(each.count_params() * math.prod(each.output.shape[1:-1]) for each in layers)

    def _network(self, options: Preprocessing) -> keras.Model:
        view, layers = apply_preprocessing(self._model, options)
        shape = (view.height, view.width, 1 if view.colour == "grey" else 3)
        if (key := (shape, options.size)) not in self._built:
            picture = keras.Input(shape)
            self._built[key] = keras.Model(picture, steering_from(picture, layers))
            self._built[key].jit_compile = False  # compiling would take longer than it saves
        return self._built[key]
