"""A whole run on a PostgreSQL warehouse that asks for a password."""

import uuid
from urllib.parse import urlsplit

import psycopg
import pytest

from tests.pipelines.operations.outcomes import add_settings, published
from tests.pipelines.operations.processes import Command, run
from tests.postgres import postgres_server, postgres_url  # noqa: F401

SECRET = "sw0rdfish"


@pytest.fixture
def login(postgres_server, postgres_url):  # noqa: F811
    """The URL of a database, with {} for the password of its owner."""
    user, address = f"user_{uuid.uuid4().hex}", postgres_url.partition("@")[2]
    rules = postgres_server.pgdata / "pg_hba.conf"
    rules.write_text(f"local all {user} scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {user} LOGIN PASSWORD '{SECRET}'")
        connection.execute(f"ALTER DATABASE {urlsplit(postgres_url).path[1:]} OWNER TO {user}")
        connection.execute("SELECT pg_reload_conf()")
    return f"postgresql://{user}{{}}@{address}"


@pytest.mark.parametrize(("variable", "in_url"), [("WAREHOUSE_PASSWORD", ":${WAREHOUSE_PASSWORD}"), ("PGPASSWORD", "")])
def test_failures_lose_nothing_and_the_password_stays_secret(
    fresh,
    undisturbed,
    postgres_server,  # noqa: F811
    postgres_url,  # noqa: F811
    login,
    variable,
    in_url,
):
    add_settings(fresh, f'[warehouse]\nurl = "{login.format(in_url)}"\n')
    right = {variable: SECRET}
    postgres_server.stop()
    try:
        said = [run(fresh, environment=right, status=2)]
    finally:
        postgres_server.start()
    assert "Validating" in said[0]
    assert "Check that the server is running" in said[0]
    # The driver quotes a password that it cannot parse. With --force the failure is in Dagster's log too.
    said.append(run(fresh, "--force", environment={variable: f"{SECRET}%zz"}, status=2))
    said.append(run(fresh, environment=right))
    assert "Validating" not in said[-1]
    assert published(postgres_url) | {"reports": undisturbed["reports"]} == undisturbed
    said.append(Command("lineage", fresh.folder, "--season", "2021", environment=right).ends())
    assert "darroch_closed" in said[-1]
    assert SECRET not in "".join(said) + repr(published(postgres_url))
    assert not [path for path, content in fresh.files().items() if SECRET.encode() in content]
    with psycopg.connect(postgres_url) as connection:
        assert SECRET not in repr(connection.execute("SELECT * FROM season_versions").fetchall())
    assert not (fresh.folder / "warehouse.duckdb").exists()


def test_a_variable_that_is_not_set_is_named_before_any_work(site):
    add_settings(site.pond(), '[warehouse]\nurl = "postgresql://me:${NO_SUCH_PASSWORD}@127.0.0.1/fish"\n')
    assert "NO_SUCH_PASSWORD, which is not set" in run(site, status=2)
    assert not (site.folder / "store").exists()
