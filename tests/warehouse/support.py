"""Seasons to publish, and SQL as a user would run it."""

from contextlib import closing

import duckdb
import psycopg

from markrecap_warehouse import SeasonVersion, migrate, open_warehouse


def season(name="2001", manifest="a", *, tables=None, **fields):
    defaults = {"study": "s", "position": 0, "state": "published", "fingerprint": manifest, "settings": "{}"}
    version = SeasonVersion(season=name, manifest=manifest, run_id=f"computed-{manifest}", **defaults | fields)
    return version, tables or {}


def abundance(value, **fields):
    return {"estimates": [{"method": "chapman", "parameter": "abundance", "estimate": value, **fields}]}


def publish(url, run_id, *seasons):
    with open_warehouse(url, write=True) as warehouse:
        return warehouse.publish(run_id, seasons)


def user_connection(url):
    return closing(psycopg.connect(url, autocommit=True) if "://" in url else duckdb.connect(url))


def create_schema_1(url):
    """A warehouse as the first release left it, with one version of one season."""
    with user_connection(url) as connection:
        connection.execute(migrate.MIGRATIONS[0].read_text(encoding="utf-8"))
        connection.execute("CREATE TABLE markrecap_schema (version INTEGER PRIMARY KEY)")
        connection.execute("INSERT INTO markrecap_schema VALUES (1)")
        connection.execute(
            "INSERT INTO season_versions VALUES "
            "('s', '2001', 1, 0, 'published', NULL, false, 'a', 'r0', 'a', '{}', 1, 'r0', '2020-01-01')"
        )


def query(url, sql):
    with user_connection(url) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else None
