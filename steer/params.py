"""params.yaml as frozen, checked objects. Defaults and meanings live in that file."""

import difflib
import operator
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from steer.base.errors import SteerError
from steer.base.yaml import read_yaml
from steer.car.rig import FRAME_HEIGHT, TOP_SPEED_MPH

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
AtLeastOne = Annotated[int, Field(ge=1)]
Side = Annotated[int, Field(ge=1, le=640)]  # pixels; twice the frame is already of no use
Seed = Annotated[int, Field(ge=0, lt=2**32)]
ColourSpace = Literal["rgb", "bgr", "grey", "yuv", "yuv-old"]
GradeName = Literal["lake", "rolling", "hills", "jungle", "mountain", "canyon", "highway"]
Grades = Annotated[list[GradeName], Field(min_length=1)]
NetworkName = Literal[
    "residual", "deep", "small", "yuv64", "vgg", "nvidia", "lenet-nvidia", "steery", "bootstrap",
    "batchnorm64", "never-steer", "random", "linear", "lenet",
]  # fmt: skip

# What a new params.yaml has, for the keys that steer changes only if the user has not. In a clone,
# the user's params.yaml is the shipped one, so the originals cannot be read from there.
USUAL = {
    "simulate.snapshots": 16000, "simulate.laps": 2, "simulate.recovery_laps": 1,
    "balance.simulated_share": 0.7, "balance.shift_y_px": 5.0, "balance.brightness": 0.15,
    "train.epochs": 4, "train.samples_per_epoch": 10000, "train.batch_size": 128,
    "train.learning_rate": 0.0001, "train.controller.lookahead_m": 8.5,
    "evaluate.tracks": 9, "evaluate.test_tracks": 3,
}  # fmt: skip

ALSO_READS = {
    "balance": ("simulate.", "filter.follow", "filter.exclude", "train.predict_path"),
    "train": ("filter.follow", "balance."),
    "evaluate": ("filter.follow", "filter.exclude", "balance.shares"),
}


def parse_exclusion(text: str) -> tuple[str, int, int]:
    """ "lake:120-180" is the recording `lake`, rows 120 to 180."""
    name, _, rows = text.rpartition(":")
    first, _, last = rows.partition("-")
    if not (name and first.isdecimal() and last.isdecimal() and int(first) <= int(last)):
        raise ValueError('write it as "recording:first-last", such as "lake:120-180"')
    return name, int(first), int(last)


def parse_share(text: str) -> tuple[str, float]:
    """ "*strong*=0.5" is half of every recording whose name holds `strong`."""
    pattern, _, share = text.rpartition("=")
    if not (pattern and share.replace(".", "", 1).isdecimal()):
        raise ValueError('write it as "name-pattern=share", such as "*recovery*=0.5"')
    return pattern, float(share)


class Limit(NamedTuple):
    metric: str
    sign: str
    bound: float

    def allows(self, value: float) -> bool:
        signs = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
        return bool(signs[self.sign](value, self.bound))


def parse_limit(text: str) -> Limit:
    found = re.fullmatch(r"\s*([^<>=]*[^<>=\s])\s*([<>]=?)\s*([-+]?\d*\.?\d+(e[-+]?\d+)?)\s*", text)
    if not found:
        raise ValueError(
            'write it as "metric <= number" or with >=, such as "track.jerk_mps3 <= 4"'
        )
    if found[1].startswith("test."):
        raise ValueError('test scores are only reported, and never gate. Leave out "test."')
    return Limit(found[1], found[2], float(found[3]))


def _network_name(name: str) -> str:
    if name not in get_args(NetworkName) and not re.fullmatch(
        r"(?![/\\]|.*\.\.)[^:]+\.py:\w+", name
    ):
        known = ", ".join(get_args(NetworkName))
        raise ValueError(f"write one of {known}; or a function in the project, as mine.py:build")
    return name


def _model_name(value: object) -> str:
    """YAML reads a version's number as a number."""
    if type(value) not in (str, int) or value == "":
        raise ValueError("write base, scratch, a version's number or a model's folder")
    return str(value)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Simulate(Section):
    seed: Seed
    snapshots: Count
    laps: Count
    recovery_laps: Count
    lap_m: Positive
    lookahead_m: Positive
    grades: Grades


class Merge(Section):
    clip_gap_s: Positive
    untimed_rate_hz: Positive


class Validate(Section):
    max_bad_share: Share


class Filter(Section):
    smooth_s: Amount
    smooth_rows: Count
    inward_only: bool
    min_speed_mph: Amount
    exclude: list[Annotated[str, AfterValidator(lambda text: parse_exclusion(text) and text)]]
    follow: Literal["road", "driver"]
    drop_mishaps: bool


class Balance(Section):
    simulated_share: Share
    snapshot_share: Share
    shares: list[Annotated[str, AfterValidator(lambda text: parse_share(text) and text)]]
    straight_below: Share
    straight_keep: Share
    bootstrap: bool
    bootstrap_bias: Annotated[list[Share], Field(min_length=2, max_length=2)]
    fill_bins: Share
    copies: list[Literal["mirror", "blur", "grey"]]
    cameras: Literal["centre", "random", "all"]
    side_correction: Share
    reproject: bool
    offset_sigma_m: Amount
    heading_sigma_rad: Amount
    lookahead_m: Positive
    augment_fills_only: bool
    flip_chance: Share
    shift_x_px: Amount
    shift_y_px: Amount
    steering_per_px: Amount
    rotation_deg: Amount
    zoom: Annotated[float, Field(ge=0, lt=1)]
    brightness: Share
    shadow_chance: Share
    squares: Count
    square_px: AtLeastOne
    pixel_noise: Annotated[int, Field(ge=0, le=255)]
    label_noise: Amount


class View(Section):
    crop_top: Count
    crop_bottom: Count
    height: Side
    width: Side
    colour: Literal[ColourSpace, "adapted"]
    divide_by: Positive
    offset: float

    @model_validator(mode="after")
    def _leaves_some_rows(self) -> Self:
        if self.crop_top + self.crop_bottom >= FRAME_HEIGHT:
            raise ValueError(f"crop_top + crop_bottom must be under {FRAME_HEIGHT} rows")
        return self


class Controller(Section):
    lookahead_m: Annotated[float, Field(ge=5, le=20)]  # the path's nearest and furthest
    smoothing_m: Amount
    crawl_mps: Positive
    cornering_mps2: Positive
    slowest_mps: Positive
    throttle_per_mps: Positive
    throttle_per_m: Amount


class Train(Section):
    seed: Seed
    threads: AtLeastOne
    network: Annotated[str, AfterValidator(_network_name)]
    view: View
    epochs: AtLeastOne
    samples_per_epoch: Annotated[int, Field(ge=0, le=20_000_000)]  # an epoch's order is in memory
    max_samples: Count
    batch_size: Annotated[int, Field(ge=1, le=8192)]
    learning_rate: Positive
    schedule: Literal["cosine", "constant"]
    checkpoint: Literal["last", "early_stopping", "best_driver"]
    patience: AtLeastOne
    drive_last: Count
    predict_path: bool
    optimizer: Literal["adam", "muon"]
    start_from: Annotated[str, BeforeValidator(_model_name)]
    controller: Controller


class Evaluate(Section):
    speed_mph: Annotated[float, Field(ge=1, le=TOP_SPEED_MPH)]
    delay_s: Amount
    tracks: Count
    test_tracks: Count
    track_m: Positive
    slow_for_bends: bool
    grades: Grades
    skip_mishaps: bool


class Promote(Section):
    min_autonomy: Share
    confidence: Annotated[float, Field(gt=0.5, lt=1)]
    offset_margin_m: Amount
    limits: list[Annotated[str, AfterValidator(lambda text: parse_limit(text) and text)]]


class Params(Section):
    simulate: Simulate
    merge: Merge
    validation: Validate = Field(alias="validate")  # pydantic has a method of that name
    filter: Filter
    balance: Balance
    train: Train
    evaluate: Evaluate
    promote: Promote

    def dotted(self) -> dict[str, Any]:
        """Every value under the name that `dvc exp run -S` takes."""
        return flatten(self.model_dump(by_alias=True))

    def read_by(self, stage: str) -> dict[str, Any]:
        """The values that dvc.yaml lists for that stage."""
        prefixes = f"{stage}.", *ALSO_READS.get(stage, ())
        return {name: value for name, value in self.dotted().items() if name.startswith(prefixes)}

    def with_train(self, **values: Any) -> Self:
        return self.model_copy(update={"train": self.train.model_copy(update=values)})


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        flat.update(flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value})
    return flat


def params_tree(path: Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The file as it is, with `overrides` (dotted names) laid over it."""
    tree = read_yaml(path)
    for name, value in (overrides or {}).items():
        *parents, key = name.split(".")
        section = tree
        for parent in parents:
            if not isinstance(section.get(parent), dict):
                section[parent] = {}
            section = section[parent]
        section[key] = value
    return tree


def load_params(path: Path, overrides: Mapping[str, Any] | None = None) -> Params:
    """Check the file and `overrides`. The sections of the user's own stages are passed over."""
    tree = params_tree(path, overrides)
    if own := _own_sections(tree, path.with_name("dvc.yaml")):
        tree = {name: section for name, section in tree.items() if name not in own}
        known = flatten(read_yaml(path))
        for name in overrides or {}:
            if name.partition(".")[0] in own and name not in known:
                raise SteerError(f"{name} is not in {path.name}{did_you_mean(name, known) or '.'}")
    try:
        return Params.model_validate(tree)
    except ValidationError as error:
        problems = "\n".join(f"  {_explain(problem)}" for problem in error.errors())
        raise SteerError(f"correct these parameters ({path.name}, or -S):\n{problems}") from None


def _own_sections(tree: Mapping[str, Any], pipeline: Path) -> set[str]:
    """Those that steer does not know, and that a stage lists or has in a ${}."""
    unknown = set(tree) - set(_names(Params))
    if not (unknown and pipeline.is_file()):
        return set()
    stages = read_yaml(pipeline).get("stages") or {}
    listed = re.findall(r"\$\{\s*([^\s}]+)", repr(stages))
    for stage in stages.values():
        for entry in stage.get("do", stage).get("params") or []:
            # A key; or a file with some of its keys, or with none to mean all.
            keys = [entry] if isinstance(entry, str) else entry.get("params.yaml", [])
            listed += map(str, unknown if keys is None else keys)
    return unknown & {re.split(r"[.\[]", key)[0] for key in listed}


def did_you_mean(name: str, names: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(names), n=1)
    return f"; did you mean {close[0]}?" if close else ""


def _explain(problem: Mapping[str, Any]) -> str:
    name = ".".join(map(str, problem["loc"]))
    if problem["type"] == "missing":
        return f"{name} is missing; after an upgrade, `steer init .` adds it"
    if problem["type"] == "extra_forbidden":
        remedy = did_you_mean(name, _names(Params))
        if "." not in name:
            remedy = f"{remedy or '.'} If it is yours, list it in a stage's `params` in dvc.yaml."
        return f"{name} is not a parameter{remedy}"
    return f"{name} is {problem['input']!r}: {problem['msg'].removeprefix('Value error, ')}"


def _names(section: type[Section], prefix: str = "") -> list[str]:
    names = []
    for key, field in section.model_fields.items():
        names.append(f"{prefix}{field.alias or key}")
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            names += _names(field.annotation, f"{names[-1]}.")
    return names
