"""A project with a real store, git and DVC, whose models are written instead of trained."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

from stages import promote as stage
from steer.base.files import sha256_of
from steer.models.catalog import open_catalog
from steer.models.resolve import resolve_model
from steer.params import load_params
from steer.pilot.card import MODEL_FILE, ModelCard
from steer.pilot.scorecard import Scorecard, UnitScore
from steer.project import Project
from steer.registry.tracking import log_evaluation, training_run
from tests.serve.parts import write_model

ROOT = Path(__file__).parents[2]


class ScriptedJudges:
    """Gives each model the interventions that its test chose. test_real_gate.py really drives."""

    def __init__(self):
        self.scenarios = "today"
        self.interventions = {}
        self.driven = []

    def score(self, model_file, trained_on_simulated, whole=True):
        self.driven.append((sha256_of(model_file), trained_on_simulated, whole))
        return self.scorecard(sha256_of(model_file))

    def scorecard(self, sha256, road_s=15, speed_mph=30.0):
        count = self.interventions[sha256]
        units = [UnitScore(f"block {n}", road_s, 75, count, 0.3, count, "lap") for n in range(4)]
        figures = {
            "interventions_2m": 4 * count,
            "never_steer.interventions_2m": 150,
            "time_s": 300,
            "autonomy_2m": 1 - 6 * count / 75,
            "mean_offset_m": 0.3,
            "departures": 4 * count,
            "interventions": 4 * count,
            "never_steer.departures": 150,
            "km": 4.0,
            "sure_share": 1.0,
            "autonomy": 1 - 6 * count / 75,
            "road_offset_m": 0.3,
        }
        metrics = {f"replay.{name}": value for name, value in figures.items()}
        return Scorecard(sha256, self.scenarios, speed_mph, metrics, {"replay": units})


class Bench:
    def __init__(self, root, judges):
        self.root, self.judges = root, judges
        self.overrides = {}

    @property
    def project(self):
        return Project(self.root)

    @property
    def params(self):
        return load_params(self.root / "params.yaml", self.overrides)

    def replace_with(self, snapshot):
        shutil.rmtree(self.root)
        os.chdir(shutil.copytree(snapshot, self.root))

    def write_candidate(self, gain, simulated=False):
        folder = self.project.candidate
        folder.mkdir(parents=True, exist_ok=True)
        sha256 = sha256_of(write_model(folder / MODEL_FILE, gain))
        card = ModelCard(sha256, "linear", 3, simulated, "d" * 64, {"train.seed": 0}, 100, 1.5)
        card.save(folder)
        return card

    def train(self, gain, interventions=0, simulated=False, **judged):
        """What the train and evaluate stages do. Each gain is another model."""
        with training_run(self.project, self.params, "d" * 64) as run:
            run.log_epoch(1, {"loss": 0.5})
            run.log_epoch(2, {"loss": 0.25})
            card = self.write_candidate(gain, simulated)
            run.log_model(card)
        log_evaluation(self.project, self.params, card, self.judge(card, interventions, **judged))
        return card.sha256

    def judge(self, card, interventions=0, **judged):
        self.judges.interventions[card.sha256] = interventions
        scorecard = self.judges.scorecard(card.sha256, **judged)
        scorecard.save(self.project.scorecard)
        return scorecard

    def promote(self):
        """The promote stage's closing lines."""
        with (
            patch.object(Project, "find", lambda: self.project),
            patch.object(Project, "params", lambda _: self.params),
            patch.object(stage, "recall", lambda *_: None),
            patch.object(stage, "print", create=True) as printed,
        ):
            stage.main()
        return "\n".join(printed.call_args.args)

    def repro(self, gain, interventions=0, **options):
        sha256 = self.train(gain, interventions, **options)
        self.said = self.promote()
        return sha256

    def resolve(self, reference):
        return resolve_model(self.project, reference)

    def resolved(self, reference):
        return sha256_of(self.resolve(reference).model_file)

    def production(self):
        return self.resolved("models:/steer/Production")

    def copied(self):
        return sha256_of(self.project.production / MODEL_FILE)

    def versions(self):
        with open_catalog(self.project) as catalog:
            return catalog.versions.all()

    def client(self):
        with open_catalog(self.project) as catalog:
            return catalog.store.client

    def runs(self):
        with open_catalog(self.project) as catalog:
            experiments = [catalog.store.experiment_id]
            return catalog.store.client.search_runs(experiments, order_by=["start_time"])

    def start(self, *arguments, **options):
        """Python, in a process of its own."""
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.root,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def python(self, *arguments):
        process = self.start(*arguments)
        output = process.communicate()[0]
        assert process.returncode == 0, output
        return output

    def git(self, *arguments):
        command = ["git", "-c", "user.name=t", "-c", "user.email=t@example.com", *arguments]
        done = subprocess.run(command, cwd=self.root, check=True, capture_output=True, text=True)
        return done.stdout.strip()
