import hashlib
import re

import pytest

from markrecap_warehouse import WarehouseError, data_dictionary, migrate, open_warehouse
from markrecap_warehouse.schema import COLUMNS, TABLES, VIEWS
from tests.support import ROOT
from tests.warehouse.support import abundance, create_schema_1, publish, query, season, user_connection

SQL_TYPES = {
    "text": {"text", "varchar"},
    "json": {"text", "varchar"},
    "integer": {"integer", "bigint"},
    "number": {"double", "double precision"},
    "boolean": {"boolean"},
    "time": {"timestamp", "timestamp without time zone"},
}


def test_the_migrations_build_exactly_what_the_dictionary_describes(url):
    publish(url, "r1")
    built = {}
    for table, column, kind in query(
        url,
        "SELECT table_name, column_name, data_type FROM information_schema.columns "
        "WHERE table_schema = current_schema() AND table_name <> 'markrecap_schema' ORDER BY ordinal_position",
    ):
        built.setdefault(table, []).append(column)
        assert kind.lower() in SQL_TYPES[COLUMNS[column].type], (table, column)
    assert built == {name: relation.columns for name, relation in (TABLES | VIEWS).items()}
    assert {column for columns in built.values() for column in columns} == set(COLUMNS)


def test_no_name_needs_quoting(url):
    publish(url, "r1")
    with user_connection(url) as connection:
        for name, relation in (TABLES | VIEWS).items():
            columns = ", ".join(relation.columns)
            assert connection.execute(f"SELECT {columns} FROM {name} ORDER BY {columns}").fetchall() == []


def test_the_views_that_outside_programs_rely_on():
    estimates = "study season subgroup method parameter occasion from_stratum to_stratum estimate se ci_lower ci_upper"
    assert VIEWS["current_estimates"].names == f"{estimates} status note run_id category"
    assert VIEWS["estimate_history"].names == f"{estimates} status note run_id version published_at category"
    assert VIEWS["current_tests"].names == "study season subgroup method test statistic df p_value run_id"


def test_a_released_migration_is_never_edited():
    """To change the schema, add a migration and its hash."""
    files = sorted(migrate.MIGRATIONS[0].parent.glob("*.sql"))
    hashes = [hashlib.sha256(path.read_text("utf-8").encode()).hexdigest()[:12] for path in files]
    assert hashes == ["3bcd9ac5dccb", "f393cd09a81f", "935f9553ba59", "d0d45cb5708c"]


def test_schema_1_gives_its_units_of_time_before_and_after_migration(url):
    rows = [
        ("mean_survival", "ok", "Few recaptures. Per month: the geometric mean over 3 intervals.", "month"),
        ("unit_survival", "unstable", "Per unit of time.", "unit of time"),
        ("mean_survival", "ok", None, "interval between occasions"),
        ("mean_survival", "not_estimable", "No animal was recaptured.", None),
        ("catchability", "ok", "Per unit of effort.", None),
    ]
    create_schema_1(url)
    with user_connection(url) as connection:
        for order, (parameter, status, note, _) in enumerate(rows):
            connection.execute(
                "INSERT INTO estimates (study, season, version, row_order, parameter, status, note) "
                f"VALUES ('s', '2001', 1, {order}, '{parameter}', '{status}', nullif('{note or ''}', ''))"
            )
    for write in (False, True):
        with open_warehouse(url, write=write) as warehouse:
            read = warehouse.rows("estimates", warehouse.versions())
        assert [(row["time_unit"], row["category"]) for row in read] == [(row[3], None) for row in rows]
        assert query(url, "SELECT max(version) FROM markrecap_schema") == [(2 if write else 1,)]


def test_a_later_migration_keeps_the_data_and_a_broken_one_changes_nothing(url, tmp_path, monkeypatch):
    publish(url, "r1", season(tables=abundance(10)))
    later = tmp_path / "999.sql"
    monkeypatch.setattr(migrate, "MIGRATIONS", [*migrate.MIGRATIONS, later])
    later.write_text("CREATE TABLE added (a TEXT); SELECT * FROM missing;")
    with pytest.raises(WarehouseError, match="missing"):
        publish(url, "r2")
    with open_warehouse(url, write=False) as warehouse:
        assert len(warehouse.latest()) == 1
    later.write_text("CREATE TABLE added (a TEXT);")
    publish(url, "r2")
    assert query(url, "SELECT max(version) FROM markrecap_schema") == [(len(migrate.MIGRATIONS),)]
    assert query(url, "SELECT estimate FROM current_estimates") == [(10,)]


@pytest.mark.parametrize("write", [False, True])
def test_a_newer_schema_is_refused_untouched(url, write, tmp_path):
    publish(url, "r1", season())
    query(url, "INSERT INTO markrecap_schema VALUES (99)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(WarehouseError, match=r"version 99.*Upgrade"), open_warehouse(url, write=write):
        pass
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert query(url, "SELECT max(version) FROM markrecap_schema") == [(99,)]


def test_other_tables_may_share_the_database_unless_they_have_our_names(url):
    query(url, "CREATE TABLE runs (id INTEGER); CREATE TABLE estimates (id INTEGER)")
    with pytest.raises(WarehouseError, match=r"not a warehouse.*'estimates'"):
        publish(url, "r1", season())
    query(url, "DROP TABLE estimates")
    assert publish(url, "r1", season()) == 1


def test_postgresql_can_keep_the_warehouse_in_a_schema_of_its_own(postgres_url):
    query(postgres_url, "CREATE SCHEMA fish; CREATE TABLE estimates (id INTEGER)")
    joiner = "&" if "?" in postgres_url else "?"
    publish(f"{postgres_url}{joiner}options=-csearch_path%3Dfish", "r1", season(tables=abundance(10)))
    assert query(postgres_url, "SELECT estimate FROM fish.current_estimates") == [(10,)]


def test_the_manuals_queries_run_on_both_databases(url):
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    queries = re.findall(r'\.sql\("+(.+?)"+\)', page, re.DOTALL)
    publish(url, "r1")
    assert [query(url, sql) for sql in queries] == [[]] * page.count(".show()") != []


def test_the_manual_has_the_current_dictionary():
    page = (ROOT / "docs" / "reference" / "warehouse.md").read_text(encoding="utf-8")
    assert page.partition("<!-- dictionary -->")[2].partition("<!-- /dictionary -->")[0].strip() == data_dictionary()
