"""Seasons to publish, and SQL as a user would run it."""

from contextlib import closing

import duckdb
import psycopg

from markrecap_warehouse import SeasonVersion, open_warehouse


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


def query(url, sql):
    with user_connection(url) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else None
