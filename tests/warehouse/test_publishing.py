from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from markrecap_warehouse import WarehouseError, open_warehouse
from markrecap_warehouse.schema import COLUMNS, FIELD_NAMES, SEASON_TABLES
from tests.warehouse.support import abundance, publish, query, season

AWKWARD = "'); DROP TABLE estimates; -- $1 %s \\N \t\n\"é魚"


def test_a_warehouse_that_does_not_exist_reads_as_empty_and_is_not_created(url, tmp_path):
    with open_warehouse(url, write=False) as warehouse:
        assert warehouse.latest() == {}
        assert warehouse.versions() == warehouse.runs() == warehouse.releases() == []
    assert list(tmp_path.iterdir()) == []
    assert query(url, "SELECT 1 FROM information_schema.tables WHERE table_schema = current_schema()") == []


def test_every_column_of_every_table_comes_back_as_it_went_in(url):
    samples = {"text": AWKWARD, "json": '{"a": 1}', "integer": 7, "number": 0.1 + 0.2, "boolean": True}
    tables = {}
    for name, table in SEASON_TABLES.items():
        full = {FIELD_NAMES.get(column, column): samples[COLUMNS[column].type] for column in table.columns}
        tables[name] = [full, dict.fromkeys(full), full]
    publish(url, AWKWARD, season(AWKWARD, study="NA", tables=tables))
    with open_warehouse(url, write=False) as warehouse:
        [version] = warehouse.versions("NA")
        assert (version.version, version.published_run_id) == (1, AWKWARD)
        assert abs(datetime.now(UTC) - version.published_at) < timedelta(minutes=10)
        for name, rows in tables.items():
            key = {"study": "NA", "season": AWKWARD, "version": 1}
            assert warehouse.rows(name, [version]) == [key | row for row in rows]


def test_values_that_one_database_cannot_hold_are_stored_alike(url):
    tables = abundance(float("nan"), note="a\0b", occasion="") | {"fits": [{"options": {"pool": "auto"}}]}
    publish(url, "r1", season(tables=tables))
    assert query(url, "SELECT estimate, note, occasion, se FROM current_estimates") == [(None, "a␀b", "", None)]
    assert query(url, "SELECT options::json ->> 'pool' FROM lineage") == [("auto",)]


def test_rows_keep_their_order_and_that_of_the_versions_asked_for(url):
    lines = [(7 * n) % 3001 for n in range(3000)]
    tables = {"findings": [{"line": line} for line in lines]}
    publish(url, "r1", season("1", tables=tables), season("2", tables=tables), season("3", tables=tables))
    with open_warehouse(url, write=False) as warehouse:
        first, _, third = warehouse.versions()
        rows = warehouse.rows("findings", [third, first])
    assert [(row["season"], row["line"]) for row in rows] == [(name, line) for name in "31" for line in lines]


def test_a_corrected_season_gets_a_new_version_and_the_old_one_stays(url):
    assert publish(url, "r1", season(tables=abundance(10)), season("2002", tables=abundance(20))) == 2
    assert publish(url, "r2", season(manifest="b", tables=abundance(11)), season("2002", tables=abundance(20))) == 1
    assert query(url, "SELECT season, estimate FROM current_estimates") == [("2001", 11), ("2002", 20)]
    assert query(url, "SELECT version, estimate FROM estimate_history") == [(1, 10), (2, 11), (1, 20)]
    assert query(url, "SELECT revised FROM current_seasons ORDER BY season") == [(True,), (False,)]


def test_the_same_data_computed_again_is_no_revision(url):
    publish(url, "r1", season(provisional=True))
    publish(url, "r2", season(manifest="forced", fingerprint="a"))
    assert query(url, "SELECT version, provisional, revised FROM current_seasons") == [(2, False, False)]


def test_publishing_twice_doubles_nothing_and_records_no_run(url):
    publish(url, "r1", season(tables=abundance(10)))
    assert publish(url, "r2", season(tables=abundance(10))) == 0
    with open_warehouse(url, write=False) as warehouse:
        assert [run.run_id for run in warehouse.runs()] == ["r1"]
    assert query(url, "SELECT count(*) FROM estimate_history") == [(1,)]


def test_going_back_to_earlier_data_is_a_new_version(url):
    for run, (manifest, value) in enumerate([("a", 10), ("b", 11), ("a", 10)]):
        publish(url, f"r{run}", season(manifest=manifest, tables=abundance(value)))
    assert query(url, "SELECT estimate FROM estimate_history") == [(10,), (11,), (10,)]


@pytest.mark.parametrize("state", ["blocked", "failed", "vanished"])
def test_old_numbers_never_pass_as_current(url, state):
    tables = abundance(10, headline=True) | {"tests": [{"test": "t"}], "advice": [{"text": "Use it."}]}
    views = ["current_estimates", "current_tests", "current_headlines", "current_advice"]
    publish(url, "r1", season(tables=tables))
    assert [len(query(url, f"SELECT * FROM {view}")) for view in views] == [1] * 4
    publish(url, "r2", season(manifest="b", state=state, reason="why", tables=tables))
    assert [len(query(url, f"SELECT * FROM {view}")) for view in views] == [0] * 4
    assert query(url, "SELECT state, reason FROM current_seasons") == [(state, "why")]
    assert query(url, "SELECT estimate FROM estimate_history") == [(10,)]


def test_the_quarantine_is_that_of_the_latest_version_even_when_blocked(url):
    publish(url, "r1", season(tables={"findings": [{"severity": "quarantined", "line": 2}]}))
    findings = [{"severity": "quarantined", "line": 3}, {"severity": "warning", "line": 4}]
    tables = {"findings": findings, "row_counts": [{"outcome": "quarantined", "rows": 1}]}
    publish(url, "r2", season(manifest="b", state="blocked", tables=tables))
    assert query(url, "SELECT line FROM quarantine") == [(3,)]
    assert query(url, "SELECT state, outcome, rows FROM current_row_counts") == [("blocked", "quarantined", 1)]


def test_lineage_gives_the_whole_story_of_each_version(url):
    fit = {"method": "chapman", "method_version": 1, "options": "{}", "software": '{"numpy": "2"}', "run_id": "c1"}
    tables = {
        "fits": [fit, fit | {"method": "bailey"}],
        "checks": [{"rule": "tag", "severity": "quarantined", "failing": 2}, {"rule": "date", "failing": 0}],
        "sources": [{"file": "a.csv", "sha256": "f0", "lines": "2-9"}, {"file": "b.csv", "sha256": "e1", "lines": "4"}],
        "corrections": [
            {"action": "change", "match": "id=3", "column": "tag", "old": "O1", "new": "01", "author": "J"}
        ],
    }
    publish(url, "r1", season(tables=tables))
    publish(url, "r2", season(manifest="b", state="vanished"))
    columns = "version, latest, method, run_id, validation, sources, corrections"
    story = (
        "tag: 2 failing (quarantined)",
        "a.csv sha256 f0 lines 2-9; b.csv sha256 e1 lines 4",
        "change id=3, tag, from O1, to 01, J",
    )
    assert query(url, f"SELECT {columns} FROM lineage ORDER BY version, method") == [
        (1, False, "bailey", "c1", *story),
        (1, False, "chapman", "c1", *story),
        (2, True, None, "computed-b", None, None, None),
    ]


def test_runs_and_releases_remember_what_was_latest(url):
    def numbers(latest):
        return {name: version.version for (_, name), version in latest.items()}

    with open_warehouse(url, write=True) as warehouse:
        with pytest.raises(WarehouseError, match="nothing to release"):
            warehouse.create_release("early")
        warehouse.publish("z", [season()])
        warehouse.create_release("spring")
        warehouse.publish("y", [season(manifest="b")])
        warehouse.publish("y", [season("2002")])
        warehouse.create_release("autumn")
        warehouse.publish("x", [season(manifest="c")])
        with pytest.raises(WarehouseError, match="'spring' already exists"):
            warehouse.create_release("spring")
        assert numbers(warehouse.latest(release="spring")) == numbers(warehouse.latest(as_of_run="z")) == {"2001": 1}
        assert numbers(warehouse.latest(as_of_run="y")) == {"2001": 2, "2002": 1}
        assert numbers(warehouse.latest()) == {"2001": 3, "2002": 1}
        assert [run.run_id for run in warehouse.runs()] == ["z", "y", "x"]
        assert [release.name for release in warehouse.releases()] == ["spring", "autumn"]
        with pytest.raises(WarehouseError, match=r"no release called 'sprin'.*spring, autumn"):
            warehouse.latest(release="sprin")
    assert query(url, "SELECT version FROM release_seasons WHERE name = 'autumn' ORDER BY season") == [(2,), (1,)]


def test_a_failure_after_rows_were_loaded_publishes_nothing(url, monkeypatch):
    def seasons():
        yield season(tables=abundance(10))
        raise OSError("the store went away")

    monkeypatch.setattr("markrecap_warehouse.warehouse._ROWS_PER_LOAD", 0)
    with open_warehouse(url, write=True) as warehouse:
        with pytest.raises(OSError, match="went away"):
            warehouse.publish("r1", seasons())
        assert warehouse.versions() == []
        assert warehouse.publish("r2", [season(tables=abundance(10)), season("2002", tables=abundance(20))]) == 2
    assert query(url, "SELECT estimate FROM estimates ORDER BY season") == [(10,), (20,)]


def test_writers_to_postgresql_take_turns_from_the_first_migration_on(postgres_url):
    def run(number):
        own = season(manifest=f"m{number}", tables=abundance(number))
        return publish(postgres_url, f"r{number}", own, season("shared", tables=abundance(0)))

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(run, range(6))) == 7
    versions = query(postgres_url, "SELECT version FROM estimate_history WHERE season = '2001'")
    assert versions == [(number,) for number in range(1, 7)]
