"""Converting a Keras file once, and advice on its preprocessing.

What needs TensorFlow runs in a child process, so that the drive server never holds it.
"""

import hashlib
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter

from steer.base.errors import SteerError
from steer.base.files import sha256_of, write_text
from steer.base.pool import Helper
from steer.car.images import Image
from steer.keras_import.guess import Guess, is_likely, offer, range_problem
from steer.keras_import.pair import model_files
from steer.keras_import.preprocessing import OPTIONS_HELP, OPTIONS_PARAM, Preprocessing, in_force
from steer.keras_import.read import OldModel, read_old_model
from steer.keras_import.sample import RecordedFrames, drawn_frames, recorded_sample
from steer.keras_import.usual import check_fit, framings_for
from steer.pilot.card import MODEL_FILE, ModelCard, checked_card
from steer.pilot.network import Network
from steer.project import Project

Result = TypeVar("Result")

CACHE_VERSION = 3  # raise it when a file would convert differently, or a search find something else
USUAL_SCALES = (
    "the usual ones are --divide-by 255, alone or with --offset -0.5, and "
    "--divide-by 127.5 --offset -1."
)
NO_RECORDING = (
    "With a recording of its track in the project (`steer add PATH`, not test-only), this "
    "command finds the likely options."
)


def converted_model(project: Project, path: Path, given: Preprocessing) -> Path:
    """The .tflite of a Keras file, in a model folder that is kept for the next time."""
    file = _KerasFile(project, path)
    try:
        in_force(file.model, given)  # these two fail before the wait for TensorFlow
        check_fit(file.model, given)
    except SteerError as error:
        raise SteerError(f"cannot convert {path.name}: {error}\n{file.advice()}".rstrip()) from None
    if given.divide_by is None and (problem := range_problem(file.steering(given))):
        given = file.with_likely_scale(given, problem)
    file.describe(given)
    return file.converted(given)


def describe_imported(label: str, model_file: Path, card: ModelCard) -> None:
    """The same statement and warning for a model that was converted earlier."""
    if options := card.params.get(OPTIONS_PARAM):  # release 0.2 did not keep them
        print(f"Preprocessing for {label}: {options}", flush=True)
    _warn_of_range(label, _outputs(model_file, drawn_frames()))


class _KerasFile:
    def __init__(self, project: Project, path: Path) -> None:
        self._project, self._name, self._files = project, path.name, model_files(path)
        self._hashes = list(map(sha256_of, self._files))
        self.model = read_old_model(path)

    def converted(self, given: Preprocessing) -> Path:
        folder = self._project.scratch / "converted" / self._key(given)
        with suppress(SteerError, OSError):  # it is missing, or was cut short
            checked_card(folder)
            return folder / MODEL_FILE
        print(f"Converting {self._name}, which is needed only once.", flush=True)
        try:
            _in_child(_convert, self.model, given, folder)
        except SteerError as error:
            raise SteerError(f"cannot convert {self._name}: {error}") from None
        return folder / MODEL_FILE

    def steering(self, given: Preprocessing) -> list[float]:
        """On the recorded frames, or else on drawn ones. A large network takes long over them."""
        model_file, sample = self.converted(given), self._sample
        return _kept(
            model_file.with_name(f"steering-{sample.sha256[:16]}.json"),
            list[float],
            lambda: _outputs(model_file, sample.frames() or drawn_frames()),
        )

    def describe(self, given: Preprocessing) -> None:
        """State the options in force, and any doubt about them."""
        options, steering = in_force(self.model, given), self.steering(given)
        names = " with ".join(file.name for file in self._files)
        halves = f" ({names})" if len(self._files) == 2 else ""
        print(f"Preprocessing for {self._name}{halves}: {options.as_options()}", flush=True)
        rescales = any(layer.kind == "Rescaling" for layer in self.model.layers)
        if unscaled := given.divide_by is None and not rescales:
            print(
                f"It is given unscaled {options.colour} pixels, 0 to 255. If it was trained on "
                f"anything else, say so:\n{OPTIONS_HELP}",
                flush=True,
            )
        doubtful = _warn_of_range(self._name, steering)
        if self._sample.can_correlate:
            print(self.advice(Guess.of(options, steering, self._sample.steering)), flush=True)
        elif doubtful or unscaled:
            print(self.advice(), flush=True)

    def with_likely_scale(self, given: Preprocessing, problem: str) -> Preprocessing:
        """For a model that cannot drive on unscaled pixels: the options that the search finds."""
        cause, recorded = f"on unscaled pixels {self._name} {problem}", self._sample.steering
        stated = {name: value for name, value in asdict(given).items() if value is not None}
        can_search = self._sample.can_correlate and framings_for(self.model)
        for guess in self._guesses() if can_search else []:
            if not is_likely(guess, len(recorded)):
                continue
            found = replace(guess.options, **stated)
            steering = self.steering(found)
            follows = is_likely(Guess.of(found, steering, recorded), len(recorded))
            if follows and not range_problem(steering):
                print(f"Since {cause}, it gets the options that follow your recordings best.")
                return found
        remedy = f"Say how it scales them: {USUAL_SCALES}\n{self.advice()}"
        raise SteerError(f"{cause}. {remedy}".rstrip())

    def advice(self, given: Guess | None = None) -> str:
        """What the recordings say about the options."""
        if not framings_for(self.model):
            return ""
        if not self._sample.jpegs:
            return NO_RECORDING
        if not self._sample.can_correlate:
            return (
                f"The recordings have too little steering to check the options by. {NO_RECORDING}"
            )
        try:
            return offer(self._guesses(), len(self._sample.steering), given)
        except SteerError as error:
            return f"The search for its likely options failed: {error}"

    @cached_property
    def _sample(self) -> RecordedFrames:
        try:
            return recorded_sample(self._project.raw)
        except (SteerError, OSError) as error:  # it is only for advice, so the model still drives
            print(f"warning: no recording is used to check the options: {error}", flush=True)
            return RecordedFrames([], [])

    def _guesses(self) -> list[Guess]:
        def search() -> list[Guess]:
            print(
                f"Trying the usual options for {self._name} on the recordings, only once.",
                flush=True,
            )
            return _in_child(_search, self.model, self._sample)

        name = f"searched/{self._key(self._sample.sha256)}.json"
        return _kept(self._project.scratch / name, list[Guess], search)

    def _key(self, other: object) -> str:
        return hashlib.sha256(repr([CACHE_VERSION, other, self._hashes]).encode()).hexdigest()[:16]


def _outputs(model_file: Path, frames: list[Image]) -> list[float]:
    """Before a pilot limits them to full lock."""
    network = Network(model_file)
    return [float(network.outputs(frame)[0]) for frame in frames]


def _warn_of_range(name: str, steering: list[float]) -> bool:
    if problem := range_problem(steering):
        print(
            f"warning: on ordinary frames, {name} {problem}. Its scale is probably wrong: "
            + USUAL_SCALES,
            flush=True,
        )
    return bool(problem)


def _kept(file: Path, kind: type[Result], work_out: Callable[[], Result]) -> Result:
    as_json = TypeAdapter(kind, config={"ser_json_inf_nan": "constants"})
    with suppress(OSError, ValueError):
        return as_json.validate_json(file.read_bytes())
    result = work_out()
    write_text(file, as_json.dump_json(result).decode())
    return result


def _in_child(function: Callable[..., Result], *arguments: object) -> Result:
    remedy = "docs/reference/keras-files.md lists what can be converted."
    with closing(Helper("the converter", remedy)) as helper:
        return helper.call(function, *arguments)


def _convert(model: OldModel, given: Preprocessing, folder: Path) -> None:
    from steer.keras_import.rebuild import convert

    convert(model, given, folder)


def _search(model: OldModel, sample: RecordedFrames) -> list[Guess]:
    from steer.keras_import.search import search

    return search(model, sample)
