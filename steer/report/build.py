"""Gathering what a run's report says, logging it to MLflow, and finding it again."""

import json
import sys
from html import escape
from pathlib import Path

import pandas as pd

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.process import heavy_import
from steer.base.terminal import command_line
from steer.car.scale import FULL_SIZE
from steer.dataset.balance import mark_unused
from steer.dataset.frames import open_merged
from steer.dataset.scale_model import PICTURE
from steer.judge.gate import SEE_REPORT
from steer.models.catalog import Catalog, open_catalog
from steer.models.decision import Decision
from steer.models.names import bare_name, is_production, is_version, way_to_use
from steer.models.register import Candidate
from steer.models.scores import todays_judges
from steer.params import Params
from steer.pilot.card import MODEL_FILE, ModelCard
from steer.pilot.network import Network
from steer.project import Project
from steer.recordings.log import EVENTS
from steer.registry import reports, runs, tracking
from steer.registry.reports import Report
from steer.registry.versions import Version
from steer.report.disagreements import find_disagreements
from steer.report.drives import kept_drives
from steer.report.facts import Conclusion, Facts, TrainingFacts
from steer.report.templating import template

PLOTS = ("filter.png", "balance.png", "augmented.png", "loss.csv")
LIVE_DRIVES, MOST_DRIVES, FILMED_DRIVES = "<!-- live drives -->", 50, 5


def report_candidate(
    catalog: Catalog, params: Params, candidate: Candidate, decision: Decision
) -> None:
    """Log the workspace's report, unless the run has it already."""
    run, version, scorecard = candidate
    project, name, rival = catalog.project, catalog.project.experiment, decision.production
    own = not run.is_anothers(name) and tracking.judged_alike(run, params)
    file = reports.OWN_FILE if own else reports.file_of_visitor(name)
    key = runs.digest(scorecard, params.promote.model_dump(), name and rival and rival.sha256)
    logged = [each for each in reports.of_run(run) if (each.file, each.key) == (file, key)]
    if not decision.is_new and logged and reports.is_stored(catalog.store, logged[0]):
        return
    if not (drives := kept_drives(project, scorecard)):
        return  # `steer report` drives a model that has no report
    with heavy_import():  # of Matplotlib
        from steer.report.page import render_report

    try:
        card, network = ModelCard.load(project.candidate), Network(project.candidate / MODEL_FILE)
        conclusion = _conclusion(decision)
        training = training_of(project, params, network)
    except SteerError as error:  # the model is registered and judged all the same
        print(f"warning: there is no report, since {error}", file=sys.stderr)
        return
    title = f"Version {version.number}: {name or run.name}"
    facts = Facts(title, card, scorecard, conclusion, drives, training, version.number)
    html = render_report(facts, network)
    reports.log(catalog.store, run, file, html, key, name)
    print(f"See why it drives as it does: steer report {command_line(name or str(version.number))}")


def fetch_report(project: Project, reference: str | None) -> Path:
    """A file with the newest report: of all, or of a version, an experiment or a run."""
    with open_catalog(project, reading=True) as catalog:
        found = _find(catalog, reference)
        if isinstance(found, Report):
            return _copy_out(catalog, found)
    with open_catalog(project) as catalog:
        return _copy_out(catalog, _report_version(catalog, found))


def _find(catalog: Catalog, reference: str | None) -> Report | Version:
    """The report, or else the version that lacks one."""
    store = catalog.store
    every = reports.all_runs(store)
    logged = sorted((r for run in every for r in reports.of_run(run)), key=lambda r: -r.at_ms)

    def first(found: list[Report]) -> Report | None:
        return next((report for report in found if reports.is_stored(store, report)), None)

    named = logged if reference is None else []
    if reference and not is_version(reference):
        named += [r for r in logged if reference == r.experiment]
        named += [r for r in logged if r.run.is_called(reference) and not _is_visitor(r)]
    if report := first(named):
        return report
    version = _version(catalog, every, reference)
    its = [r for r in logged if r.run.tags.get(runs.MODEL_TAG) == version.sha256]
    return first(sorted(its, key=_is_visitor)) or version


def _copy_out(catalog: Catalog, report: Report) -> Path:
    target = catalog.project.home / "build/reports" / f"{report.run.id[:8]}-{report.file}"
    today = f'<p class="advice" id="today">{escape(_production_today(catalog))}</p>'
    html = reports.read(catalog.store, report).replace("<body>", f"<body>\n{today}", 1)
    place = LIVE_DRIVES if LIVE_DRIVES in html else "</body>"
    write_text(target, html.replace(place, _live_drives(catalog, report) + place, 1))
    return target


def _live_drives(catalog: Catalog, report: Report) -> str:
    """They come after the report was stored."""
    version = catalog.versions.with_hash(report.run.tags.get(runs.MODEL_TAG, ""))
    if not (version and version.drives):
        return ""
    newest = version.drives[::-1][:MOST_DRIVES]
    filmed = [
        (drive, catalog.versions.incidents(version, drive)) for drive in newest[:FILMED_DRIVES]
    ]
    return template("live.html").render(drives=newest, filmed=filmed, events=EVENTS)


def _production_today(catalog: Catalog) -> str:
    """A stored report speaks of the day that it was written."""
    if not (production := catalog.production()):
        return "No model is Production now. The rest is as it was written."
    scorecard = catalog.scorecard(production)
    metrics, scale = (scorecard.metrics, scorecard.scale) if scorecard else ({}, FULL_SIZE)
    drove = [
        f"{metrics[name]:.0f} departures in "
        f"{scale.journey(1000 * metrics[f'{judge}.km'])} of {what}"
        for judge, what in (("replay", "replay"), ("track", "tracks"))
        if (name := f"{judge}.departures") in metrics
    ]
    how = f", which had {' and '.join(drove)} when it was judged" if drove else ""
    return f"Production is now {production.label}{how}. The rest is as it was written."


def _is_visitor(report: Report) -> bool:
    return report.experiment is not None and report.file != reports.OWN_FILE


def _version(catalog: Catalog, every: list[runs.Run], reference: str | None) -> Version:
    if reference is None:
        if versions := catalog.versions.all():
            return versions[-1]
        raise SteerError(f"there is no report yet. {catalog.what_exists()}")
    if not (is_production(reference) or catalog.versions.named(bare_name(reference))):
        for run in (run for run in every if run.is_called(reference)):
            if version := catalog.versions.with_hash(run.tags.get(runs.MODEL_TAG, "")):
                return version
            raise SteerError(
                f"the run {reference!r} registered no model, so it has no report. {_remedy(run)}"
            )
    return catalog.find(reference)


def _remedy(run: runs.Run) -> str:
    if command := run.tags.get("reproduce"):
        return f"A sweep keeps only its winner's. To make this trial again: {command}"
    if winner := run.tags.get("winner"):
        return f"It is a sweep, so name its winner: {winner}."
    return "Train it to the end with `dvc repro` or `dvc exp run`."


def _report_version(catalog: Catalog, version: Version) -> Report:
    """For a model that came from elsewhere, or from before there were reports."""
    from steer.report.maps import drive_log
    from steer.report.page import render_report

    params = catalog.project.params()
    folder, card = catalog.fetch(version)
    judges, model_file = todays_judges(catalog.project, params), folder / MODEL_FILE
    print(f"There is no report of {version.label} yet: driving it.", file=sys.stderr)
    findings = [judges.examine(model_file, split) for split in ("validation", "test")]
    scorecard = judges.scorecard(model_file, card.trained_on_simulated, *findings)
    scorecard = scorecard.with_stages_of(catalog.scorecard(version))
    conclusion = _conclusion(Decision(catalog, params, version, scorecard))
    run = tracking.run_of(catalog.store, card)
    title = f"Version {version.number}: {run.name}"
    facts = Facts(
        title, card, scorecard, conclusion, drive_log(scorecard, *findings), None, version.number
    )
    html = render_report(facts, Network(model_file).on(judges.rig))
    return reports.log(catalog.store, run, reports.OWN_FILE, html, "", None)


def _conclusion(decision: Decision) -> Conclusion:
    verdict, rival, number = decision.verdict, decision.rival, decision.version.number
    outcome, reason = verdict.outcome, verdict.reason
    if verdict.promote and decision.production and decision.production.number == number:
        outcome, reason = "production", "it clears the floor on these scenarios"
    if decision.is_production:
        what, command = way_to_use(decision.scorecard.rig, str(number))
        next_step = f"When this was written, version {number} was Production. {what}:", command
    elif verdict.promote:
        said = (
            f"Version {number} would have passed the gate, but was not Production. To promote it:"
        )
        next_step = said, f"steer promote {number}"
    else:
        remedy = "" if verdict.remedy == SEE_REPORT else f"{verdict.remedy} "
        said = f"Version {number} did not pass the gate. {remedy}To promote it anyway:"
        next_step = said, f"steer promote {number} --force"
    if verdict.warning:
        reason = f"{reason}. {verdict.warning.removesuffix('.')}"
    label = f"version {rival.number}" if rival else ""
    scores = decision.rival_scorecard()
    return Conclusion(
        verdict.promote, outcome, reason, *next_step, label, scores, _headline(decision)
    )


def _headline(decision: Decision) -> str:
    """By numbers, since Production is one model before a promotion and another after it."""
    number, before = decision.version.number, decision.production
    if before and before.number == number:
        return f"Version {number} is Production"
    if decision.is_production:
        return f"Promoted version {number}" + (
            f" in place of version {before.number}" if before else ""
        )
    return f"Version {number} was not promoted" + (
        f", and version {before.number} stays" if before else ""
    )


def training_of(project: Project, params: Params, network: Network) -> TrainingFacts | None:
    """The workspace's, unless only some of its outputs were pulled."""
    needed = [project.filtered_rows, project.merged_rows, project.simulated_rows]
    if not all(path.is_file() for path in (*needed, *(project.plots / name for name in PLOTS))):
        return None
    rows = pd.read_parquet(project.filtered_rows)
    reasons = mark_unused(rows, params.balance, params.train.predict_path)["drop_reason"]
    rows.loc[reasons.index, "drop_reason"] = reasons
    disagreements = find_disagreements(rows, open_merged(project)[1], network)
    losses = pd.read_csv(project.plots / "loss.csv")
    checks = json.loads(project.validated.read_bytes()) if project.validated.is_file() else []
    picture = project.merged_frames / PICTURE
    return TrainingFacts(
        params,
        rows,
        losses,
        project.plots,
        disagreements,
        checks,
        picture if picture.is_file() else None,
    )
