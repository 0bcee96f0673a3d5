"""Exports for RMark and for Great Expectations, and stores on other file systems."""

import json
import os
import re
import subprocess
import sys

import fsspec
import numpy as np
import pytest
from fsspec.implementations.dirfs import DirFileSystem

from markrecap_estimators import Histories, InputError
from markrecap_pipelines.exports.rmark import write_rmark
from markrecap_pipelines.store import Store, StoreError
from tests.pipelines.projects import pond_records
from tests.support import ROOT


def test_the_rmark_form_is_tab_delimited_with_ch_first(finished):
    assert 'field.types = c("n")' in finished.call("export", "--format", "rmark", "--season", "2021").stderr
    header, *rows = (line.split("\t") for line in (finished.folder / "exports/pond/2021.txt").read_text().splitlines())
    assert header == ["ch", "freq"]
    records = pond_records([2021])
    assert sum(int(freq) for _, freq in rows) == records["tag"].nunique()
    assert sum(ch.count("1") * int(freq) for ch, freq in rows) == len(records)


def test_labels_are_written_as_r_reads_them(tmp_path):
    def written(*labels):
        write_rmark(Histories(np.ones((len(labels), 2), int), subgroup=list(labels)), tmp_path / "x.txt")
        return {line.split("\t")[2] for line in (tmp_path / "x.txt").read_text().splitlines()[1:]}

    assert written("a b#c", 'it\'s "x"', "NA", "DM") == {'"a b#c"', '"it\'s \\"x\\""', "NA.", "DM"}
    with pytest.raises(InputError, match="would misread"):
        written("a /* b")


@pytest.fixture
def faulty(site):
    records = pond_records()
    records.loc[[0, 100], "tag"] = "8.00E+43"
    records.loc[1, "night"] = ""
    return site.pond(records)


def test_the_suites_run_in_an_ordinary_gx_project_as_the_manual_says(faulty):
    page = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    script = re.search(r"```text\n(import json.*?)```", page, re.DOTALL)[1]
    script += """
for validation in result.run_results.values():
    for one in validation.results:
        print(one.expectation.meta["rule"], one.result["unexpected_count"])"""
    faulty.call("export", "--format", "gx")
    environment = os.environ | {"GX_ANALYTICS_ENABLED": "false"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=faulty.folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    counts = {rule: int(count) for rule, count in map(str.split, done.stdout.splitlines())}
    assert (counts["mangled_tag"], counts["required_value"], counts["totals_reconcile"]) == (2, 1, 0)
    pages = "".join(path.read_text("utf-8") for path in faulty.folder.glob("my_gx_project/**/validations/**/*.html"))
    assert "scientific notation" in pages
    assert "1 unexpected values found" in pages


def test_the_public_way_to_run_a_suite_finds_the_same(faulty, monkeypatch):
    usual = faulty.call("check", "--format", "json").stdout
    assert len(json.loads(usual)["findings"]) >= 3

    def gone(*_):
        raise AttributeError("graph_validate")

    monkeypatch.setattr("markrecap_expectations.gx_internals._through_a_validator", gone)
    assert faulty.call("check", "--format", "json").stdout == usual


class FileServer(DirFileSystem):
    """Has real folders, as SFTP, FTP and SMB have, and is not the local file system."""

    protocol = "server"


@pytest.mark.parametrize("kind", ["server", "memory", "file"])
def test_a_store_works_on_file_systems_with_and_without_folders(tmp_path, kind, monkeypatch):
    monkeypatch.setitem(fsspec.config.conf, "server", {"path": tmp_path.as_posix(), "target_protocol": "file"})
    fsspec.register_implementation("server", FileServer, clobber=True)
    url = (tmp_path / "a/b").as_uri() if kind == "file" else f"{kind}://{tmp_path.name}/b/"
    store = Store(url)
    name = store.add_json("results", [1])
    for value in ("first", name):
        store.set_current("plans", "pond", value=value)
    store = Store(url)
    assert store.json(store.current("plans", "pond")) == [1]
    assert [list(store.contents().files), len(store.contents().notes), store.contents().unfinished] == [[name], 1, {}]
    store.delete(name)
    assert not store.has(name)


def test_a_store_that_would_give_cached_answers_is_refused(tmp_path):
    with pytest.raises(StoreError, match="cannot be kept on"):
        Store(f"simplecache::{tmp_path.as_uri()}")
