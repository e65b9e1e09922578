"""The store says which model is Production. All else follows it, or says that it differs."""

import json
import resource
import shutil

import pytest

from steer.base.errors import SteerError
from steer.models import production_copy
from steer.models.catalog import open_catalog
from steer.models.promote import promote_by_hand, roll_back
from steer.models.resolve import record_drive
from tests.recordings.builders import contents
from tests.registry.test_faults import exit_code_of

WITHDRAWALS = {
    "archived": lambda client: client.transition_model_version_stage("steer", "2", "Archived"),
    "unmarked": lambda client: client.delete_registered_model_alias("steer", "production"),
    "deleted": lambda client: client.delete_model_version("steer", "2"),
    "all deleted": lambda client: client.delete_registered_model("steer"),
}


def stored(bench):
    return {path: text for path, text in contents(bench.root).items() if path.suffix != ".lock"}


@pytest.mark.parametrize("how", WITHDRAWALS)
def test_a_production_that_was_taken_away_in_mlflow_stays_away(bench, promoted, how):
    _, second = promoted(2)
    WITHDRAWALS[how](bench.client())
    if "deleted" not in how:
        record_drive(bench.project, 2, {"time_s": 1})
    assert "no model is Production" in bench.promote()
    with pytest.raises(SteerError, match="deleted, archived or unmarked"):
        bench.production()
    promote_by_hand(bench.project, str(bench.versions()[-1].number), force=False)
    assert bench.production() == second


def test_one_mark_brings_back_a_production_that_was_taken_away(bench, promoted):
    _, second = promoted(2)
    bench.client().transition_model_version_stage("steer", "2", "Staging")
    bench.promote()
    assert not bench.client().get_registered_model("steer").aliases
    assert bench.versions()[-1].stage == "Staging"
    bench.client().set_registered_model_alias("steer", "production", "2")
    assert "Production already" in bench.promote()
    assert bench.production() == second and bench.versions()[-1].stage == "Production"


def test_no_rollback_returns_to_a_production_that_was_taken_away(bench, promoted):
    first, _ = promoted(2)
    WITHDRAWALS["archived"](bench.client())
    assert bench.repro(0.3) == bench.production()
    roll_back(bench.project)
    assert bench.production() == first


def test_of_two_marks_that_were_moved_the_alias_wins(bench, promoted):
    first, _, third = promoted(3)
    bench.client().transition_model_version_stage("steer", "2", "Production")
    bench.client().set_registered_model_alias("steer", "production", "1")
    bench.promote()
    assert bench.production() == bench.copied() == first
    assert [version.stage for version in bench.versions()] == ["Production", "Archived", "Archived"]
    roll_back(bench.project)
    assert bench.production() == third


def test_reading_changes_nothing_but_says_that_the_copy_differs(bench, promoted, capsys):
    first, _ = promoted(2)
    bench.client().set_registered_model_alias("steer", "production", "1")
    before = stored(bench)
    assert bench.production() == first
    assert "Production is version 1, but models/production holds" in capsys.readouterr().err
    assert stored(bench) == before


def test_production_is_found_on_a_full_disk(bench, promoted):
    (first,) = promoted(1)
    shutil.rmtree(bench.root / ".steer")

    def read():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        assert bench.production() == first and bench.resolve("1").scorecard

    assert exit_code_of(read) == 0


def test_an_old_pointer_is_noticed_and_mended(bench, promoted, capsys):
    promoted(1)
    old = (pointer := bench.root / "models/production.dvc").read_text()
    promoted(2)
    new = pointer.read_text()
    pointer.write_text(old)  # as checking out an old commit does
    bench.production()
    assert "models/production.dvc does not name it" in capsys.readouterr().err
    promote_by_hand(bench.project, "production", force=False)
    assert pointer.read_text() == new


@pytest.mark.parametrize("committed", [False, True])
def test_an_applied_experiment_carries_no_old_production(bench, promoted, committed):
    promoted(1)
    (bench.root / "dvc.yaml").write_text("stages: {note: {cmd: git log -1 > note.txt}}\n")
    bench.git("add", "-A")
    bench.git("commit", "-m", "First")
    bench.python("-m", "dvc", "exp", "run", "--temp", "--name=longer", "-S", "train.epochs=77")
    second = bench.repro(0.2)
    pointer = (bench.root / "models/production.dvc").read_text()
    if committed:
        bench.git("commit", "-am", "Second")
    bench.python("-m", "dvc", "exp", "apply", "longer")
    assert bench.params.train.epochs == 77
    assert (bench.root / "models/production.dvc").read_text() == pointer
    assert bench.copied() == second


def test_dvc_can_install_its_hooks(bench, promoted):
    promoted(1)
    (bench.root / ".git/hooks/pre-commit").write_text(f"{production_copy.OLD_HOOK} It only warns.")
    bench.repro(0.2)
    bench.python("-m", "dvc", "install")


def test_the_retry_of_an_interrupted_rollback_goes_back_only_one(
    bench, promoted, monkeypatch, capsys
):
    _, second, _ = promoted(3)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(production_copy, "write", interrupt)
        roll_back(bench.project)
    assert bench.production() == second
    assert "a rollback to version 2 was cut short" in capsys.readouterr().err
    roll_back(bench.project)
    assert bench.production() == bench.copied() == second


def test_a_record_keeps_unknown_keys_and_a_broken_one_is_left_alone(bench, promoted):
    def record():
        return bench.client().get_experiment_by_name("steer").tags["production"]

    first, _ = promoted(2)
    noted = json.dumps(json.loads(record()) | {"note": "ours"})
    bench.client().set_experiment_tag("1", "production", noted)
    roll_back(bench.project)
    assert bench.production() == first and json.loads(record())["note"] == "ours"

    bench.client().set_experiment_tag("1", "production", "{broken")
    with pytest.raises(SteerError, match="cannot be read"):
        promote_by_hand(bench.project, "2", force=True)
    assert bench.production() == first and record() == "{broken"


def test_a_newer_record_is_left_alone_and_production_still_drives(bench, promoted):
    _, second = promoted(2)
    bench.client().set_experiment_tag("1", "production", '{"format_version": 3}')
    with pytest.raises(SteerError, match="Upgrade steer"):
        promote_by_hand(bench.project, "1", force=True)
    assert "Production already" in bench.promote() and bench.production() == second
    assert bench.client().get_experiment("1").tags["production"] == '{"format_version": 3}'


def test_a_version_whose_files_are_gone_is_known_as_lost(bench, promoted):
    promoted(2)
    shutil.rmtree(bench.root / "mlruns/steer" / bench.runs()[0].info.run_id)  # as `mlflow gc` does
    with open_catalog(bench.project, reading=True) as catalog:
        assert [catalog.versions.is_stored(each) for each in catalog.versions.all()] == [
            False,
            True,
        ]


def test_a_new_store_says_that_it_was_seeded_and_keeps_what_was_lost(bench, promoted, capsys):
    (first,) = promoted(1)
    notes = bench.project.production / "production.json"
    notes.write_text(json.dumps(json.loads(notes.read_text()) | {"behind": {"x": [0, 1, 0]}}))
    (bench.root / "mlflow.db").unlink()
    assert bench.production() == first
    assert "This store is new" in capsys.readouterr().err
    assert json.loads(bench.versions()[0].tags["behind"]) == {"x": [0, 1, 0]}
