import shutil

import pytest

from steer.base.errors import SteerError
from steer.models.idle import recall
from steer.models.promote import promote_by_hand, roll_back, try_the_gate
from steer.models.scores import todays_scorecard
from steer.registry.versions import Versions
from steer.report.build import fetch_report
from steer.report.drives import DriveLog


def by_hand(bench, reference, force=False):
    return "\n".join(promote_by_hand(bench.project, reference, force).lines)


def test_the_first_model_is_promoted_and_a_second_repro_has_nothing_to_do(bench):
    first = bench.repro(0.1)
    drove, judged_by, promoted, next_command = bench.said.splitlines()
    assert "0 departures" in drove and "road's centre" in judged_by
    assert promoted.startswith("Promoted version 1 to Production")
    assert next_command.endswith("python stages/drive.py")
    assert bench.production() == bench.copied() == first

    assert "Nothing to do: version 1 is Production" in bench.promote()
    assert len(bench.versions()) == len(bench.runs()) == 1
    assert bench.judges.driven == []


def test_an_idle_repro_does_not_import_mlflow(bench):
    bench.repro(0.1)
    script = (
        "import sys; from stages.promote import main; main(); assert 'mlflow' not in sys.modules"
    )
    assert bench.python("-c", script).strip() == bench.promote()


def test_the_idle_note_lapses_when_anything_changes(bench, promoted):
    promoted(1)
    bench.promote()
    changes = [
        lambda: bench.overrides.update({"promote.min_autonomy": 0.5}),
        lambda: bench.client().set_registered_model_tag("steer", "note", "from the UI"),
        (bench.root / "models/production.dvc").unlink,
        (bench.project.production / "card.json").unlink,
        lambda: bench.judge(bench.write_candidate(0.1), interventions=1),
    ]
    for change in changes:
        assert recall(bench.project, bench.params)
        change()
        assert recall(bench.project, bench.params) is None
        bench.promote()


def test_production_is_driven_again_and_a_worse_model_is_refused_once(bench, promoted):
    (first,) = promoted(1)
    bench.repro(0.2, interventions=2, simulated=True)
    assert "not promoted (worse: replay of lap: 8 departures against Production's 0" in bench.said
    assert bench.said.endswith("steer promote 2 --force")
    assert "Nothing to do. Version 2 was not promoted (worse" in bench.promote()
    assert bench.judges.driven == [(first, True, False)]
    assert bench.production() == bench.copied() == first


def test_todays_drive_of_production_counts_and_its_old_scores_do_not(bench, promoted):
    (first,) = promoted(1)
    bench.judges.scenarios, bench.judges.interventions[first] = "harder", 4
    second = bench.repro(0.2, interventions=2)
    assert "in place of version 1 (better" in bench.said
    assert bench.production() == bench.copied() == second


def test_a_model_below_the_floor_is_gated_again_when_the_floor_moves(bench):
    model = bench.repro(0.1, interventions=5)
    assert "below the floor: replay of lap has an autonomy of 60%" in bench.said
    assert not bench.project.production.exists()
    bench.overrides["promote.min_autonomy"] = 0.5
    bench.promote()
    assert bench.production() == model


def test_a_model_that_no_judge_could_score_waits_for_a_person(bench):
    model = bench.repro(0.1, road_s=5)
    assert "not judged" in bench.said and bench.said.endswith("steer promote 1 --force")
    assert "without the gate" in by_hand(bench, "1", force=True)
    assert bench.production() == bench.copied() == model


def test_an_experiment_never_moves_production_but_a_repro_of_it_reaches_the_gate(
    bench, promoted, experiment
):
    (first,) = promoted(1)
    second = experiment("wider", 0.2)
    assert bench.said.endswith("Next: steer promote wider")
    assert "already" in by_hand(bench, "1")
    assert bench.production() == bench.copied() == first
    assert "Promoted version 2 (wider)" in bench.promote()
    assert bench.production() == second


def test_promoting_by_hand_gates_on_todays_scenarios(bench, promoted, experiment):
    (first,) = promoted(1)
    weak = experiment("weak", 0.2, interventions=2)
    bench.judges.scenarios = "tomorrow"
    assert "not promoted (worse" in by_hand(bench, "weak")
    assert [sha256 for sha256, *_ in bench.judges.driven] == [weak, first]
    bench.judges.interventions[first] = 4
    assert "Promoted" in by_hand(bench, "weak")
    assert bench.production() == bench.copied() == weak


def test_promoting_by_hand_uses_the_scores_of_a_dry_run(bench, promoted, experiment):
    promoted(1)
    weak = experiment("weak", 0.2, interventions=2)
    bench.judges.scenarios = "tomorrow"
    assert not try_the_gate(bench.project, "weak")[1]
    assert "not promoted (worse" in by_hand(bench, "weak")
    assert [sha256 for sha256, *_ in bench.judges.driven].count(weak) == 1


def test_the_scores_of_a_file_without_its_card_never_pass_for_its_versions(bench):
    """Only the card says that the tracks gate this model."""
    model = bench.repro(0.1, simulated=True)
    shutil.copy(bench.project.candidate / "model.tflite", bench.root / "bare.tflite")
    bench.judges.scenarios = "tomorrow"
    for reference in ("bare.tflite", "bare.tflite", "1", "1"):
        todays_scorecard(bench.project, bench.judges, bench.resolve(reference))
    assert bench.judges.driven == [(model, False, True), (model, True, True)]


def test_rollbacks_go_back_one_by_one_and_no_repro_undoes_them(bench, promoted):
    first, second, third = promoted(3)
    for expected in (second, first):
        roll_back(bench.project)
        assert bench.promote().endswith("steer promote 3")
        assert bench.production() == bench.copied() == expected
    bench.repro(0.2)
    assert bench.production() == first
    with pytest.raises(SteerError, match="no Production model before version 1"):
        roll_back(bench.project)
    by_hand(bench, "3")
    bench.promote()
    assert bench.production() == third


def test_going_back_to_earlier_parameters_reaches_the_gate(bench, promoted):
    first, _ = promoted(2)
    bench.repro(0.1)
    assert bench.production() == first
    assert len(bench.versions()) == 2


def test_a_rollback_made_while_the_gate_drives_is_kept(bench, promoted, monkeypatch):
    first, _ = promoted(2)
    score = bench.judges.score

    def interrupted(*arguments, **options):
        roll_back(bench.project)
        return score(*arguments, **options)

    monkeypatch.setattr(bench.judges, "score", interrupted)
    bench.repro(0.3)
    assert bench.production() == bench.copied() == first


@pytest.mark.parametrize("mark", ["alias", "stage"])
def test_a_move_made_in_mlflow_is_taken_up_and_kept(bench, promoted, mark):
    first, _ = promoted(2)
    client = bench.client()
    if mark == "alias":
        client.set_registered_model_alias("steer", "production", "1")
    else:
        client.transition_model_version_stage("steer", "1", "Production")
    bench.promote()
    assert bench.production() == bench.copied() == first
    assert int(client.get_model_version_by_alias("steer", "production").version) == 1
    assert [version.stage for version in bench.versions()] == ["Production", "Archived"]


def test_scores_of_another_model_are_refused(bench):
    bench.train(0.1)
    bench.write_candidate(0.2)
    with pytest.raises(SteerError, match="not those of the model"):
        bench.promote()


def test_a_promotion_with_its_report_drives_production_once(bench, promoted):
    (first,) = promoted(1)
    second = bench.train(0.2)
    log = DriveLog(sha256=second, scenarios="today", roads=[], traces=[])
    bench.project.drives.write_text(log.model_dump_json())  # so that there is a report
    assert "in place of version 1 (no clear difference" in bench.promote()
    assert [sha256 for sha256, *_ in bench.judges.driven] == [first]
    assert recall(bench.project, bench.params).is_production  # the report did not void the note
    assert "No clear difference from version 1" in fetch_report(bench.project, "2").read_text()


def test_the_gate_needs_productions_files_from_the_store_only_once(bench, promoted, monkeypatch):
    (first,) = promoted(1)
    fetch, fetched = Versions.fetch, []
    monkeypatch.setattr(Versions, "fetch", lambda *a: fetched.append(a[1].sha256) or fetch(*a))
    bench.repro(0.2, interventions=2)
    assert fetched.count(first) == 1  # from a server, each is a download
