"""Two clones that share an MLflow server on PostgreSQL and a DVC remote on S3, as
docs/how-to/team.md sets them up. The tests follow one another."""

import os
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.pipeline.clone import Clone, bend, stages_run, write_winding_road
from tests.team.servers import mlflow_server, postgres, s3_server

pytestmark = pytest.mark.team
PRODUCTION = "models:/steer/Production"


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # The S3 client must find no account of the user's, and ask no metadata service for one.
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, str(tmp_path_factory.mktemp("aws") / "absent"))
        with postgres() as database, mlflow_server(database) as address, s3_server("steer") as s3:
            endpoint, key, secret, client = s3
            yield SimpleNamespace(
                database=database,
                address=address,
                endpoint=endpoint,
                key=key,
                secret=secret,
                s3=client,
            )


def join(team, clone):
    clone.env["MLFLOW_TRACKING_URI"] = team.address
    for option, value in (("access_key_id", team.key), ("secret_access_key", team.secret)):
        clone.run("dvc", "remote", "modify", "--local", "team", option, value)
    return clone


def query(team, sql):
    import psycopg2

    with closing(psycopg2.connect(team.database)) as connection, connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.fetchall()


def production(team):
    return query(team, "select version from model_versions where current_stage = 'Production'")


def steering(clone, model):
    with clone.driving("--model", model) as steer:
        return steer(bend(0.02))


@pytest.fixture(scope="module")
def first(team, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    clone = Clone.create(folder / "project")
    clone.run("dvc", "remote", "add", "-d", "team", "s3://steer/dvc")
    clone.run("dvc", "remote", "modify", "team", "endpointurl", team.endpoint)
    join(team, clone)
    clone.run("steer", "add", write_winding_road(folder / "winding"))
    clone.run("dvc", "repro")
    clone.commit()
    clone.run("dvc", "push")
    return clone


@pytest.fixture(scope="module")
def second(team, first, tmp_path_factory):
    root = tmp_path_factory.mktemp("second") / "another place"
    first.run("git", "clone", "-q", ".", root)
    return join(team, Clone(root))


def test_one_clone_trains_promotes_and_pushes(team, first):
    assert query(team, "select status from runs") == [("FINISHED",)]
    assert production(team) == [(1,)]
    stored = team.s3.list_objects_v2(Bucket="steer")["Contents"]
    model = first.root / "models/production/model.tflite"
    assert model.stat().st_size in [entry["Size"] for entry in stored]
    assert not (first.root / "mlflow.db").exists()


def test_a_second_drives_production_from_the_server_alone(first, second):
    expected = steering(first, "models/candidate")
    away = first.root.rename(first.root.with_name("away"))
    try:
        assert steering(second, PRODUCTION) == expected > 0.05
    finally:
        away.rename(first.root)


def test_it_pulls_and_has_nothing_to_retrain(team, second):
    second.run("dvc", "pull")
    output = second.run("dvc", "repro")
    assert stages_run(output) == ["promote"]
    assert "version 1 is Production already" in output
    assert query(team, "select count(*) from runs") == [(1,)]
    assert second.run("git", "status", "--porcelain") == ""
    load = f"import mlflow; print(mlflow.pyfunc.load_model({PRODUCTION!r}).metadata.flavors)"
    assert "'steer_pilot'" in second.run("python", "-c", load)


def test_a_clone_that_is_behind_does_not_undo_a_colleagues_promotion(team, first, second):
    second.set(train={"epochs": 3})
    assert "in place of version 1" in second.run("dvc", "repro")
    output = first.run("dvc", "repro")
    assert production(team) == [(2,)]
    assert "version 2 stays Production" in output
    first.run("steer", "rollback")
    assert "version 1 stays Production" in second.run("dvc", "repro")
    assert production(team) == [(1,)]
