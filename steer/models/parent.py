"""The model that a training starts from, which `train.start_from` names."""

from pathlib import Path
from typing import Any

from numpy import format_float_positional

from steer.base.errors import SteerError
from steer.base_model import BASE, SCRATCH
from steer.car.pilot import RANGES_M
from steer.car.rig import Rig, rig_in
from steer.models.idle_keys import describe_idle_changes
from steer.models.names import path_of
from steer.models.resolve import base_model, resolve_model
from steer.params import USUAL, Params, Train, View, flatten
from steer.pilot.card import KERAS_FILE, MODEL_FILE, ModelCard, Parent
from steer.project import Project
from steer.recordings.inventory import merged_recordings

SCHEDULE_PARTS = ("epochs", "samples_per_epoch"), ("learning_rate",)
# Those of recipes/donkeycar.yaml and recipes/scratch.yaml. DVC would not see an edit to a recipe,
# so a training must not read one.
TUBS_SCHEDULE = {"samples_per_epoch": 2500, "learning_rate": 0.0004}
NEW_SCHEDULE = {"epochs": 10, "samples_per_epoch": 50000, "learning_rate": 0.002}
CLONES_SCHEDULE = {"learning_rate": 0.0004}
# base knows the simulator already, so the usual schedule would only shake what it has learnt.
REVISING_SCHEDULE = {"samples_per_epoch": 1280, "learning_rate": 0.00001}
# The height and the width for each network that base's view is too small for.
LARGER_VIEWS = {"nvidia": (66, 200), "vgg": (80, 160), "steery": (160, 320)}
LAGS_AHEAD = 3.2  # pure pursuit is unstable under 2, and near 3 its corner-cutting cancels the lag


def starting_point(project: Project, params: Params) -> tuple[Params, Parent | None]:
    """The parameters as they will be used, and the model to tune, if there is one.

    A tuning keeps its parent's network and view. But `base` is the default, and a user who asks
    for another network or view means to train that one.
    """
    for line in describe_idle_changes(project, params):
        print(line, flush=True)
    params = looking_past_the_lag(params, rig_in(project.merged_frames))
    parent = find_parent(project, params.train)
    if parent is None:
        # Only an untouched schedule, since a published recipe may share some values with it.
        untouched = all(_is_a_tunings(params.train, keys) for keys in SCHEDULE_PARTS)
        return _scheduled_anew(params) if untouched else params, None
    inherited = _shape_of(parent.card)
    asked, its = _dotted(params.train), _dotted(params.train.model_copy(update=inherited))
    differences = ", ".join(f"{name} {its[name]}" for name in its if its[name] != asked[name])
    if differences and params.train.start_from == BASE:
        print(
            f"Training from scratch, since base has {differences}. To tune base instead, run "
            "`steer recipe tune --apply`."
        )
        params = _with_room(params.with_train(start_from=SCRATCH), inherited["view"])
        return _scheduled_anew(params), None
    keeping = f", and keeping its {differences}" if differences else ""
    print(f"Tuning {parent.label}{keeping}.")
    return _with_suited_schedule(project, params.with_train(**inherited), parent), parent


def _with_suited_schedule(project: Project, params: Params, parent: Parent) -> Params:
    """The usual one is for a tuning on recordings that keeps its parent's line."""
    has_no_recording = project.merged_rows.is_file() and not merged_recordings(project)
    if params.filter.follow == "driver" and parent.card.params.get("filter.follow") != "driver":
        why, schedule = "To follow a driver,", CLONES_SCHEDULE
    elif params.train.start_from == BASE and has_no_recording:
        why, schedule = "With no recording to learn from,", REVISING_SCHEDULE
    else:
        return params
    unset = [key for key in schedule if getattr(params.train, key) == USUAL[f"train.{key}"]]
    return _given(params, why, {key: schedule[key] for key in unset})


def _with_room(params: Params, bases: View) -> Params:
    """A view that is large enough for the network, unless the user has set its size."""
    view, size = params.train.view, LARGER_VIEWS.get(params.train.network)
    if not size or (view.height, view.width) != (bases.height, bases.width):
        return params
    height, width = size
    print(f"That network needs a larger view, so it gets {width}x{height}.")
    return params.with_train(view=view.model_copy(update={"height": height, "width": width}))


def _scheduled_anew(params: Params) -> Params:
    """A tuning's schedule is far too short and gentle for a new network."""
    unset = [key for keys in SCHEDULE_PARTS if _is_a_tunings(params.train, keys) for key in keys]
    why = "A new network needs more than a tuning, so"
    return _given(params, why, {key: NEW_SCHEDULE[key] for key in unset})


def _given(params: Params, why: str, values: dict[str, float]) -> Params:
    if values:
        listed = (
            f"train.{key} {format_float_positional(n, trim='-')}" for key, n in values.items()
        )
        print(f"{why} it gets {', '.join(listed)}.")
    return params.with_train(**values)


def _is_a_tunings(settings: Train, keys: tuple[str, ...]) -> bool:
    """Whether these keys are as steer itself wrote them, for the simulator or for tubs."""
    usual = {key: USUAL[f"train.{key}"] for key in keys}
    for_tubs = {key: TUBS_SCHEDULE.get(key, usual[key]) for key in keys}
    return settings.model_dump(include=set(keys)) in (usual, for_tubs)


def looking_past_the_lag(params: Params, rig: Rig) -> Params:
    """A pilot that is told no speed cannot allow for its lag, and weaves if it aims too near."""
    if rig.tells_speed or rig.speed_source == "assumed":
        return params
    lag_m = rig.lag_s * rig.usual_mps * max(rig.speed_shares)
    controller = params.train.controller
    lookahead_m = max(
        controller.lookahead_m, min(round(LAGS_AHEAD * lag_m, 1), float(RANGES_M[-1]))
    )
    return params.with_train(controller=controller.model_copy(update={"lookahead_m": lookahead_m}))


def find_parent(project: Project, settings: Train) -> Parent | None:
    reference = settings.start_from
    if reference == SCRATCH:
        return None
    try:
        # Always the shipped one, or an experiment of that name would change the default.
        model = (
            base_model(rig_in(project.merged_frames))
            if reference == BASE
            else resolve_model(project, _found(project, reference))
        )
    except SteerError as error:
        raise SteerError(
            f"train.start_from takes base, scratch, a version or a model's folder: {error}"
        ) from None
    folder = model.model_file.parent
    if model.card is None or not (folder / KERAS_FILE).is_file():
        raise SteerError(
            f"train.start_from is {reference}, which cannot be tuned without its {KERAS_FILE} and "
            "its card. Give a version or a model's whole folder. `steer import-model` makes a "
            "version of a Keras file."
        )
    label = model.label if model.version else reference
    return Parent(label, folder, model.card)


def _found(project: Project, reference: str) -> str:
    """A folder's whole path. An experiment's copy of the project lacks what git ignores."""
    path = path_of(reference)
    if path and project.root / path == project.candidate:
        raise SteerError("training replaces models/candidate. Give its version's number instead.")
    folders: list[Path] = [project.root / path, project.home / path] if path else []
    return next((str(folder) for folder in folders if (folder / MODEL_FILE).is_file()), reference)


def view_of(card: ModelCard) -> View:
    return View(**{key: card.params[f"train.view.{key}"] for key in View.model_fields})


def _shape_of(card: ModelCard) -> dict[str, Any]:
    return {
        "network": card.network,
        "view": view_of(card),
        "predict_path": card.params.get("train.predict_path", False),
    }


def _dotted(settings: Train) -> dict[str, Any]:
    return flatten(settings.model_dump(), "train.")
