"""A project on disk, driven through the command line."""

import contextlib
import io
import json
import os
import sys
import textwrap
import time
from types import SimpleNamespace
from unittest import mock

import duckdb
import pandas as pd

from markrecap_estimators.simulate import simulate_closed
from markrecap_pipelines.cli import main

POND = """
[studies.pond]
design = "closed"
source = "pond.csv"
methods = ["darroch_closed", "schnabel"]
{settings}
[studies.pond.columns]
tag = "tag"
season = "year"
occasion = "night"
{columns}
"""


def pond_records(years=(2021, 2022, 2023)):
    """Simulated records with the columns id, year, night and tag."""
    seasons = [simulate_closed(60, [0.4] * 3, seed=year).records().assign(year=str(year)) for year in years]
    records = pd.concat(seasons, ignore_index=True).rename(columns={"occasion": "night"})
    return records.assign(id=[str(n) for n in range(1, len(records) + 1)])[["id", "year", "night", "tag"]]


class Site:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        text = (
            content.to_csv(index=False) if isinstance(content, pd.DataFrame) else textwrap.dedent(content).lstrip("\n")
        )
        path.write_text(text, encoding="utf-8")
        # An hour old, so that no run waits to see whether it is still being written.
        os.utime(path, (time.time() - 3600,) * 2)
        return self

    def pond(self, records=None, settings="", columns=""):
        """A small closed study of three seasons."""
        self.write("pond.csv", pond_records() if records is None else records)
        return self.write("markrecap.toml", POND.format(settings=settings, columns=columns))

    def call(self, *arguments, status=0):
        """Run a command in this process, which spares each test the imports."""
        out, err, code = io.StringIO(), io.StringIO(), None
        with (
            mock.patch.object(sys, "argv", ["markrecap", *map(str, arguments)]),
            contextlib.chdir(self.folder),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            try:
                main()
            except SystemExit as ended:
                code = ended.code
        assert code == status, out.getvalue() + err.getvalue()
        return SimpleNamespace(stdout=out.getvalue(), stderr=err.getvalue())

    def sql(self, query, *parameters):
        with duckdb.connect(self.folder / "warehouse.duckdb", read_only=True) as connection:
            return connection.execute(query, parameters).fetchall()

    def runs(self):
        """The run that computed each season's current estimates."""
        return dict(self.sql("SELECT DISTINCT season, run_id FROM current_estimates"))

    def totals(self, method):
        return dict(
            self.sql(
                "SELECT season, estimate FROM current_estimates WHERE method = ? AND parameter = 'abundance' "
                "AND occasion IS NULL AND from_stratum IS NULL AND to_stratum IS NULL",
                method,
            )
        )

    def detail(self, title):
        """The rows of the one supporting table with this title."""
        ((content,),) = self.sql("SELECT content FROM details WHERE title = ?", title)
        return json.loads(content)["rows"]

    def files(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}
