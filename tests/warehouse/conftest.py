import pytest

from tests.postgres import postgres_server, postgres_url  # noqa: F401


@pytest.fixture(params=["duckdb", "postgresql"])
def url(request, tmp_path):
    """Where a warehouse does not exist yet, in each database."""
    return str(tmp_path / "warehouse.duckdb") if request.param == "duckdb" else request.getfixturevalue("postgres_url")
