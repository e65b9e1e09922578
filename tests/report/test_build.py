"""Which report is written when, and which one a name finds."""

import re
import shutil

import pytest

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.models.catalog import open_catalog
from steer.models.resolve import record_drive
from steer.registry import runs
from steer.report.build import fetch_report
from steer.report.drives import DriveLog
from tests.models.test_one_truth import stored


@pytest.fixture(autouse=True)
def keeping_drives(bench, monkeypatch):
    """As the evaluate stage does."""
    judge = bench.judge

    def judge_and_keep(card, *arguments, **options):
        scorecard = judge(card, *arguments, **options)
        log = DriveLog(sha256=card.sha256, scenarios=scorecard.scenarios, roads=[], traces=[])
        write_text(bench.project.drives, log.model_dump_json())
        return scorecard

    monkeypatch.setattr(bench, "judge", judge_and_keep)


def report(bench, name=None):
    return fetch_report(bench.project, name).read_text(encoding="utf-8")


def verdict(bench, name=None):
    return re.search(
        "<h1>Version (.).*?</h2>\\s*<p><b>(.*?).</b>", report(bench, name), re.DOTALL
    ).groups()


def test_each_run_has_its_verdict_and_is_found_by_any_of_its_names(bench, experiment):
    with pytest.raises(SteerError, match=r"no report yet.*dvc repro"):
        report(bench)
    bench.repro(0.1, interventions=1)
    bench.repro(0.2, interventions=0)
    assert verdict(bench) == ("2", "Better than version 1")
    assert len(bench.judges.driven) == 1  # by the gate, and not again for the report

    experiment("it's <worse>", 0.3, interventions=2)
    assert len(bench.judges.driven) == 1
    for name in (None, "3", "it's <worse>", bench.runs()[2].info.run_id):
        assert verdict(bench, name) == ("3", "Worse than version 2")
    assert "<h2>Version 3 was not promoted, and version 2 stays" in report(bench)
    assert "<h2>Promoted version 2 in place of version 1" in report(bench, "2")
    assert "steer promote 3 --force" in report(bench)
    assert verdict(bench, "Production")[0] == "2"
    assert verdict(bench, "1") == ("1", "The first model to clear the floor")
    with pytest.raises(SteerError, match="no version or experiment 'other'"):
        report(bench, "other")


def test_a_run_without_a_model_says_how_to_get_a_report(bench):
    remedies = {
        "stopped": ({}, "Train it to the end"),
        "rates": ({"winner": "rates-2"}, "name its winner: rates-2"),
        "rates-1": ({"reproduce": "dvc exp run -S train.seed=1"}, "again: dvc exp run -S train"),
    }
    with open_catalog(bench.project) as catalog:
        for name, (tags, remedy) in remedies.items():
            runs.finish(catalog.store, runs.start(catalog.store, name, tags).id)
            with pytest.raises(SteerError, match=remedy):
                report(bench, name)


def test_a_report_is_written_again_only_when_it_is_lost(bench, capsys):
    bench.repro(0.1)
    assert "steer report 1" in capsys.readouterr().out
    [file] = bench.root.glob("mlruns/**/report.html")
    written_ns = file.stat().st_mtime_ns
    bench.promote()
    assert file.stat().st_mtime_ns == written_ns
    file.unlink()
    bench.promote()
    assert verdict(bench) == ("1", "It was Production already")


def test_finding_a_report_changes_nothing_in_the_store(bench):
    bench.repro(0.1)
    bench.write_candidate(0.7)  # a colleague's Production, which a writer would register
    shutil.copytree(bench.project.candidate, bench.project.production, dirs_exist_ok=True)
    before = stored(bench)
    assert verdict(bench, "production")[0] == "1"
    shutil.rmtree(bench.root / "build")
    assert stored(bench) == before


def test_on_new_scenarios_experiments_drive_production_once(bench, experiment, monkeypatch):
    first = bench.repro(0.1, interventions=1)
    bench.judges.scenarios = "tomorrow"
    experiment("one", 0.2)
    experiment("two", 0.3, interventions=1)
    assert [sha256 for sha256, *_ in bench.judges.driven] == [first]
    assert verdict(bench, "one") == ("2", "Better than version 1")
    assert verdict(bench, "two") == ("3", "No clear difference from version 1")
    assert bench.production() == first

    # One that trains nothing leaves the run's own report as it is.
    monkeypatch.setenv("DVC_EXP_NAME", "again")
    bench.judge(bench.write_candidate(0.2), interventions=9)
    bench.promote()
    assert verdict(bench, "again") == ("2", "Worse than version 1")
    assert verdict(bench, "one") == verdict(bench, "2") == ("2", "Better than version 1")


def test_a_live_drive_joins_the_report_that_was_stored_before_it(bench):
    bench.repro(0.1)
    assert "Live drives" not in report(bench)
    incident = {"event": "takeover", "time_s": 3, "frames": [{"before_s": 1, "jpeg": "AAAA"}]}
    drive = {"time_s": 90, "distance_m": 1200, "takeovers": 1, "lap_times_s": [31.0, 29.5]}
    record_drive(bench.project, 1, drive | {"incidents": [incident]})
    assert all(words in report(bench) for words in ("Live drives", "31, 29.5", "base64,AAAA"))
