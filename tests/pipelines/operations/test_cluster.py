"""Real Redis, PostgreSQL and S3 servers on loopback, and two workers."""

import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from types import SimpleNamespace

import psycopg
import pytest

from tests.pipelines.operations.outcomes import add_settings, published
from tests.pipelines.operations.processes import Command, changed, free_port, held, listens, run, wait_for
from tests.pipelines.projects import POND, Site, pond_records
from tests.postgres import new_database, postgres_server  # noqa: F401

MISSING = [name for name in ("dagster_celery", "dagster_postgres", "redis", "s3fs", "moto") if not find_spec(name)]
MISSING += [] if shutil.which("redis-server") else ["redis-server"]
pytestmark = pytest.mark.skipif(bool(MISSING), reason=f"the cluster needs {', '.join(MISSING)}: see `make cluster`")

SECRET = "sw0rdfish"
FIT = "markrecap_pipelines.seasons.estimates:fit_samples"
IMPATIENT = [(changed, "markrecap_pipelines.orchestration.cluster:_ANSWER_SECONDS", 4)]
AS_ON_WINDOWS = (changed, "markrecap_pipelines.commands.worker:sys", SimpleNamespace(platform="win32"))
SETTINGS = """
[warehouse]
url = "${WAREHOUSE_URL}"

[store]
url = "s3://${BUCKET}/store"

[cluster]
dagster_url = "${DAGSTER_URL}"
broker_url = "redis://:${REDIS_PASSWORD}@127.0.0.1:${REDIS_PORT}/0"
concurrent_runs = 2
"""


@contextmanager
def serving(port, *command):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(lambda: listens(port) or server.poll() is not None)
            assert server.poll() is None, command
            yield server
        finally:
            server.kill()


@pytest.fixture(scope="module")
def s3():
    port = free_port()
    with serving(port, sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def cluster(s3, postgres_server, tmp_path):  # noqa: F811
    """The environment of a new cluster, and a way to start its workers. While `gate` exists, they stop mid-season."""
    import boto3

    port, bucket = free_port(), uuid.uuid4().hex
    keys = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}
    boto3.client("s3", "us-east-1", endpoint_url=s3, **keys).create_bucket(Bucket=bucket)
    environment = {name.upper(): value for name, value in keys.items()} | {
        "AWS_ENDPOINT_URL": s3,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "BUCKET": bucket,
        "WAREHOUSE_URL": new_database(postgres_server),
        # The tests' server lets this user in with any password.
        "DAGSTER_URL": new_database(postgres_server).replace(":@", f":{SECRET}@"),
        "REDIS_PASSWORD": SECRET,
        "REDIS_PORT": str(port),
    }
    redis = ["--bind", "127.0.0.1", "--port", str(port), "--requirepass", SECRET, "--save", "", "--dir", tmp_path]
    with serving(port, "redis-server", *redis) as broker, ExitStack() as stack:

        def start(site, count, *faults):
            # A worker has the project file, and none of the data.
            own = Site(tmp_path / "worker").write("markrecap.toml", (site.folder / "markrecap.toml").read_text())
            conditions = {"environment": environment, "faults": [(held, FIT, tmp_path / "gate"), *faults]}
            workers = [stack.enter_context(Command("worker", own.folder, **conditions)) for _ in range(count)]
            for worker in workers:
                worker.says(" ready.")
            return workers

        yield SimpleNamespace(environment=environment, broker=broker, start=start, gate=tmp_path / "gate")


def two_studies(site):
    """The lake has a blocked season, 2019."""
    lake = pond_records([2018, 2019, 2020, 2021])
    lake.loc[lake.index[lake["year"] == "2019"][:20], "tag"] = "8.00E+43"
    return add_settings(
        site.pond().write("lake.csv", lake), POND.format(settings="", columns="").replace("pond", "lake")
    )


def test_two_studies_spread_over_two_workers_and_give_the_local_results(cluster, tmp_path):
    local = two_studies(Site(tmp_path / "local"))
    run(local, status=1)
    site = add_settings(two_studies(Site(tmp_path / "project")), SETTINGS)
    workers = [*cluster.start(site, 1), *cluster.start(site, 1, AS_ON_WINDOWS)]
    assert ["(thread)" in worker.output for worker in workers] == [False, True]
    cluster.gate.mkdir()
    with Command("run", site.folder, environment=cluster.environment) as command:
        command.until(lambda: {int(path.name) for path in cluster.gate.iterdir()} == {w.pid for w in workers})
        shutil.rmtree(cluster.gate)
        output = command.ends(1)
    assert "lake, season 2019, is blocked" in output
    found = published(cluster.environment["WAREHOUSE_URL"])
    assert found == published(local.folder / "warehouse.duckdb")
    assert {row["season"] for row in found["estimates"] if row["study"] == "lake"} == {"2018", "2020", "2021"}
    assert not (site.folder / "store").exists()
    assert "Nothing changed" in run(site, environment=cluster.environment, status=1)

    with psycopg.connect(cluster.environment["DAGSTER_URL"]) as connection:
        runs, events = (connection.execute(f"SELECT * FROM {table}").fetchall() for table in ("runs", "event_logs"))
    assert "in celery worker" in repr(events)
    assert SECRET not in repr([runs, events, output, site.files(), *(worker.output for worker in workers)])


def test_another_worker_takes_over_from_one_killed_mid_season(cluster, site, undisturbed):
    add_settings(site.pond(), SETTINGS)
    workers = {worker.pid: worker for worker in cluster.start(site, 2)}
    cluster.gate.mkdir()
    with Command("run", site.folder, environment=cluster.environment, faults=IMPATIENT) as command:
        workers[int(command.until(lambda: list(cluster.gate.iterdir()))[0].name)].kill()
        shutil.rmtree(cluster.gate)
        command.ends()
    assert "Nothing changed" in run(site, environment=cluster.environment)
    assert published(cluster.environment["WAREHOUSE_URL"]) | {"reports": undisturbed["reports"]} == undisturbed


def test_a_run_ends_when_the_last_worker_is_killed_and_a_rerun_finishes(cluster, site, undisturbed):
    add_settings(site.pond(), SETTINGS)
    (worker,) = cluster.start(site, 1)
    cluster.gate.mkdir()
    with Command("run", site.folder, environment=cluster.environment, faults=IMPATIENT) as command:
        command.until(lambda: list(cluster.gate.iterdir()))
        worker.kill()
        shutil.rmtree(cluster.gate)
        assert "No worker answers" in command.ends(2)
    assert not published(cluster.environment["WAREHOUSE_URL"])["versions"]
    cluster.start(site, 2)
    run(site, environment=cluster.environment)
    assert published(cluster.environment["WAREHOUSE_URL"]) | {"reports": undisturbed["reports"]} == undisturbed


def test_a_run_ends_clearly_when_the_broker_goes_down_under_it(cluster, site):
    add_settings(site.pond(pond_records([2021])), SETTINGS)
    cluster.start(site, 1)
    cluster.gate.mkdir()
    with Command("run", site.folder, environment=cluster.environment) as command:
        command.until(lambda: list(cluster.gate.iterdir()))
        cluster.broker.kill()
        assert "Check `broker_url`" in command.ends(2)


def test_a_server_that_cannot_be_used_is_named(cluster, site):
    add_settings(site.pond(), SETTINGS)
    for variable, wrong, named in [
        ("DAGSTER_URL", f"postgresql://me:{SECRET}@127.0.0.1:{free_port()}/dagster", "Check `dagster_url`"),
        ("BUCKET", "no-such-bucket", "The store cannot be used"),
        ("REDIS_PASSWORD", f"not{SECRET}", "Check `broker_url`"),
    ]:
        output = run(site, environment=cluster.environment | {variable: wrong}, status=2)
        assert named in output
        assert SECRET not in output
