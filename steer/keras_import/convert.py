"""Converting a Keras file once, and advice on its preprocessing."""

import hashlib
import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from pydantic import TypeAdapter

import steer
from steer.base.errors import SteerError, message_in
from steer.base.files import sha256_of, write_text
from steer.keras_import.guess import Guess, is_likely, offer, range_problem
from steer.keras_import.pair import model_files
from steer.keras_import.preprocessing import OPTIONS_HELP, OPTIONS_PARAM, Preprocessing, in_force
from steer.keras_import.read import OldModel, read_old_model
from steer.keras_import.sample import RecordedFrames, drawn_frames, recorded_sample
from steer.keras_import.usual import check_fit, framings_for
from steer.pilot.card import CARD_FILE, MODEL_FILE, ModelCard
from steer.pilot.network import Network
from steer.project import Project

CONVERTER_VERSION = 2  # raise it when a file would convert differently, to leave the cache behind
SEARCH_VERSION = 1  # likewise, when a search would find something else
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
    files, model = model_files(path), read_old_model(path)
    try:
        options = in_force(model, given)  # these two fail before the wait for TensorFlow
        check_fit(model, given)
    except SteerError as error:
        advice = _advice(project, path, model, _sample(project), None)
        raise SteerError(f"cannot convert {path.name}: {error}\n{advice}".rstrip()) from None
    model_file = _convert_once(project, path, given)

    sample = _sample(project)
    steering = _steering(model_file, sample)
    if given.divide_by is None and (problem := range_problem(steering)):
        return _scaled(project, path, model, given, sample, problem)
    halves = f" ({files[0].name} with {files[1].name})" if len(files) == 2 else ""
    print(f"Preprocessing for {path.name}{halves}: {options.as_options()}", flush=True)
    unscaled = given.divide_by is None and all(layer.kind != "Rescaling" for layer in model.layers)
    if unscaled:
        print(
            f"It is given unscaled {options.colour} pixels, 0 to 255. If it was trained on "
            f"anything else, say so:\n{OPTIONS_HELP}",
            flush=True,
        )
    doubtful = _warn_of_range(path.name, steering)
    if sample.can_correlate or doubtful or unscaled:
        guess = Guess.of(options, steering, sample.steering) if sample.can_correlate else None
        print(_advice(project, path, model, sample, guess), flush=True)
    return model_file


def _scaled(
    project: Project,
    path: Path,
    model: OldModel,
    given: Preprocessing,
    sample: RecordedFrames,
    problem: str,
) -> Path:
    """A model that cannot drive on unscaled pixels, with the options that the search finds."""
    cause = f"on unscaled pixels {path.name} {problem}"
    guesses = (
        _search_once(project, path, sample) if sample.can_correlate and framings_for(model) else []
    )
    stated = {name: value for name, value in asdict(given).items() if value is not None}
    for guess in guesses:
        found = replace(guess.options, **stated)
        if found.divide_by is None or not is_likely(guess, len(sample.steering)):
            continue
        steering = _steering(_convert_once(project, path, found), sample)
        if not range_problem(steering) and is_likely(
            Guess.of(found, steering, sample.steering), len(steering)
        ):
            print(f"Since {cause}, it gets the options that follow your recordings best.")
            return converted_model(project, path, found)
    advice = _advice(project, path, model, sample, None)
    raise SteerError(f"{cause}. Say how it scales them: {USUAL_SCALES}\n{advice}".rstrip())


def describe_imported(label: str, model_file: Path, card: ModelCard) -> None:
    """The same statement and warning for a model that was converted earlier."""
    if options := card.params.get(OPTIONS_PARAM):  # release 0.2 did not keep them
        print(f"Preprocessing for {label}: {options}", flush=True)
    _warn_of_range(label, list(map(Network(model_file), drawn_frames())))


def _convert_once(project: Project, path: Path, given: Preprocessing) -> Path:
    options = json.dumps(asdict(given))
    folder = project.scratch / "converted" / _key(path, CONVERTER_VERSION, options)
    if not _is_complete(folder):
        print(f"Converting {path.name}, which is needed only once.", flush=True)
        try:
            _run("steer.keras_import.rebuild", path.absolute(), folder, options)
        except SteerError as error:
            raise SteerError(f"cannot convert {path.name}: {error}") from None
    return folder / MODEL_FILE


def _sample(project: Project) -> RecordedFrames:
    try:
        return recorded_sample(project.raw)
    except (SteerError, OSError) as error:  # it is only for advice, so the model still drives
        print(f"warning: no recording is used to check the options: {error}", flush=True)
        return RecordedFrames([], [])


def _steering(model_file: Path, sample: RecordedFrames) -> list[float]:
    kept = model_file.with_name(f"steering-{sample.sha256[:16]}.json")
    with suppress(OSError, ValueError):
        return json.loads(kept.read_bytes())
    steering = list(map(Network(model_file), sample.frames() or drawn_frames()))
    write_text(kept, json.dumps(steering))
    return steering


def _warn_of_range(name: str, steering: list[float]) -> bool:
    if problem := range_problem(steering):
        print(
            f"warning: on ordinary frames, {name} {problem}. Its scale is probably wrong: "
            + USUAL_SCALES,
            flush=True,
        )
    return bool(problem)


def _advice(
    project: Project, path: Path, model: OldModel, sample: RecordedFrames, given: Guess | None
) -> str:
    """What the recordings say about the options."""
    if not framings_for(model):
        return ""
    if not sample.can_correlate:
        too_little = "The recordings have too little steering to check the options by. "
        return too_little * bool(sample.jpegs) + NO_RECORDING
    try:
        guesses = _search_once(project, path, sample)
    except SteerError as error:
        return f"The search for its likely options failed: {error}"
    return offer(guesses, len(sample.steering), given)


def _search_once(project: Project, path: Path, sample: RecordedFrames) -> list[Guess]:
    kept = project.scratch / "searched" / f"{_key(path, SEARCH_VERSION, sample.sha256)}.json"
    guesses = TypeAdapter(list[Guess])
    with suppress(OSError, ValueError):
        return guesses.validate_json(kept.read_bytes())
    print(f"Trying the usual options for {path.name} on the recordings, only once.", flush=True)
    _run("steer.keras_import.search", path.absolute(), project.raw, kept)
    return guesses.validate_json(kept.read_bytes())


def _key(path: Path, *others: object) -> str:
    key = [*others, *map(sha256_of, model_files(path))]
    return hashlib.sha256(repr(key).encode()).hexdigest()[:16]


def _is_complete(folder: Path) -> bool:
    if not ((folder / CARD_FILE).is_file() and (folder / MODEL_FILE).is_file()):
        return False
    return ModelCard.load(folder).sha256 == sha256_of(folder / MODEL_FILE)


def _run(module: str, *arguments: Path | str) -> None:
    """In a process of its own, which keeps TensorFlow out of this one."""
    done = subprocess.run(
        [sys.executable, "-m", module, *arguments],
        cwd=Path(steer.__file__).parent.parent,  # this copy of the code, wherever the user is
        stderr=subprocess.PIPE,
        text=True,
    )
    if done.returncode:
        last_line = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
        raise SteerError(message_in(done.stderr) or f"the converter stopped ({last_line}).")
