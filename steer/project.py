"""Where things are in a project."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.files import home_of, write_json
from steer.params import Params, flatten, load_params

STAGES = (
    "simulate", "merge", "validate", "survey", "filter", "balance", "train", "evaluate", "promote",
)  # fmt: skip


class Project:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.home = home_of(root)
        self.experiment = os.environ.get("DVC_EXP_NAME")  # None under `dvc repro`

        self._first_params: Params | None = None

        self.params_file = self.root / "params.yaml"
        self.recipes = self.root / "recipes"
        self.raw = self.root / "data/raw"
        self.simulated_rows = self.root / "data/simulated/rows.parquet"
        self.simulated_frames = self.root / "data/simulated/frames"
        self.merged_rows = self.root / "data/merged/rows.parquet"
        self.merged_frames = self.root / "data/merged/frames"
        self.expectations = self.root / "data/expectations.yaml"
        self.rig_corrections = self.root / "data/rig.yaml"
        self.validated = self.root / "data/validated.json"
        self.surveyed_rows = self.root / "data/surveyed.parquet"
        self.practice_frames = self.root / "data/practice"
        self.filtered_rows = self.root / "data/filtered.parquet"
        self.samples = self.root / "data/samples.parquet"
        self.candidate = self.root / "models/candidate"
        self.scorecard = self.root / "models/scorecard.json"
        self.drives = self.root / "models/drives.json"
        self.production = self.root / "models/production"
        self.production_pointer = self.root / "models/production.dvc"
        self.metrics = self.root / "metrics"
        self.plots = self.root / "metrics/plots"
        self.scratch = self.home / ".steer"  # locks and checkpoints; safe to delete when idle

    @classmethod
    def find(cls, fallback: Path | None = None) -> "Project":
        """The project that holds the working directory."""
        for folder in (Path.cwd(), *Path.cwd().parents, *([fallback] if fallback else [])):
            if (folder / "dvc.yaml").is_file() and (folder / "stages").is_dir():
                return cls(folder)
        raise SteerError(
            "this is not a steer project. Change to the folder that has dvc.yaml, or make one "
            "with `steer init DIR`."
        )

    @classmethod
    def find_or(cls, folder: Path) -> "Project":
        """Or, outside any project, one that has nothing."""
        try:
            return cls.find()
        except SteerError:
            return cls(folder)

    def params(self) -> Params:
        params = load_params(self.params_file)
        self._first_params = self._first_params or params
        return params

    def metrics_of(self, stage: str) -> Path:
        return self.metrics / f"{stage}.json"

    def stage_metrics(self) -> dict[str, float]:
        """Of the stages before `evaluate`, each under its stage's name."""
        files = {stage: self.metrics_of(stage) for stage in STAGES[: STAGES.index("evaluate")]}
        return numbers_in({s: json.loads(f.read_bytes()) for s, f in files.items() if f.is_file()})

    def write_metrics(self, stage: str, metrics: Mapping[str, object]) -> None:
        """A stage's last step. DVC would record the parameters as they are now, not as it ran."""
        if first := self._first_params:
            then, now = first.read_by(stage), self.params().read_by(stage)
            if changed := [key for key in now if now[key] != then[key]]:
                raise SteerError(
                    f"{', '.join(changed)} changed in params.yaml while {stage} ran, so its "
                    "results were not kept. Run `dvc repro` again."
                )
        write_json(self.metrics_of(stage), metrics)


def numbers_in(tree: Mapping[str, object]) -> dict[str, float]:
    flat = flatten(tree).items()
    return {k: float(v) for k, v in flat if isinstance(v, int | float) and math.isfinite(v)}
