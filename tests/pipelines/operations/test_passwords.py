"""A connection string never becomes a file's name, and is never echoed with its password."""

import pytest

from tests.pipelines.operations.outcomes import add_settings, edit_settings

SECRET = "hunter2"
URL = f"postgresql://ann:{SECRET}@127.0.0.1:1/fish"
NOT_URLS = [
    f"host=127.0.0.1 port=1 dbname=fish user=ann password={SECRET}",
    f"password = '{SECRET} x' dbname=fish",
    f"jdbc:postgresql://127.0.0.1:1/fish?user=ann&password={SECRET}",
    f"Driver={{PostgreSQL}};Server=127.0.0.1;UID=ann;PWD={SECRET}",
    f"postgresql:/ann:{SECRET}@127.0.0.1:1/fish",
    f"postgresql//ann:{SECRET}@127.0.0.1:1/fish",
    f"ann:{SECRET}@127.0.0.1:1/fish",
    f" {URL}",
    f"u:{SECRET}@127.0.0.1:1/fish",
    f"u:/{SECRET}@127.0.0.1:1/fish",
    f":{SECRET}@127.0.0.1/fish",
    f"//ann:{SECRET}@127.0.0.1/fish",
    "127.0.0.1:1/fish",
]


def refused(site, *arguments):
    done = site.call(*arguments, status=2)
    assert SECRET not in done.stdout + done.stderr
    assert {path.name for path in site.folder.iterdir()} == {"markrecap.toml", "pond.csv"}
    return done.stderr


@pytest.mark.parametrize("text", NOT_URLS)
def test_a_connection_string_of_another_kind_is_refused(site, text, monkeypatch):
    assert "Give the path of a DuckDB file" in refused(site.pond(), "copy-warehouse", text)
    monkeypatch.setenv("PLACE", text)
    for table in ("warehouse", "store"):
        assert f"[{table}]" in refused(add_settings(site.pond(), f'[{table}]\nurl = "${{PLACE}}"\n'), "run")


@pytest.mark.parametrize("text", [URL, URL.replace(SECRET, f"a@/ {SECRET}"), *NOT_URLS[:5]])
def test_a_misplaced_url_is_not_echoed_with_its_password(site, text):
    refused(site.pond().write("markrecap.toml", f'warehouse = "{text}"\ncluster = "{text}"\n'), "run")
    for old in ('"closed"', '"pond.csv"', '"schnabel"'):
        refused(edit_settings(site.pond(), old, f'"{text}"'), "run")
    assert SECRET not in edit_settings(site.pond(), "pond.csv", text).call("status", status=1).stdout
    refused(add_settings(site.pond(), f'[store]\nurl = "{text}"\n'), "run")
    for arguments in (
        ["run", text],
        ["run", ".", text],
        [text],
        ["diff", "--format", text],
        ["copy-warehouse", ".", text],
    ):
        refused(site.pond(), *arguments)


@pytest.mark.parametrize("name", ["data/a=b/w.duckdb", "my host.duckdb", "C:/data/ann@agency/w.duckdb"])
def test_an_odd_path_is_still_a_path(site, name):
    assert (
        "has not been run"
        in add_settings(site.pond(), f'[warehouse]\nurl = "{name}"\n').call("status", status=1).stdout
    )
