"""All of Portal with `popan_mixed` against `jolly_seber`: the time of a first run, and the headlines that are `ok`.

python -m benchmarks.portal_mixed RODENTS.csv

It fails if `popan_mixed` takes over 4 times as long, or has under 100 headlines that are `ok`.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb

from benchmarks.pipeline import MARKRECAP, STUDY

MOST_TIMES_AS_LONG, FEWEST_OK = 4, 100
HEADLINES = """
SELECT parameter, status, count(*) FROM estimates
WHERE parameter IN ('mean_abundance', 'mean_survival') GROUP BY ALL ORDER BY ALL
"""


def measure(records: Path, method: str) -> tuple[float, int]:
    """The seconds on the clock, and the headlines that are `ok`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(records, folder / "records.csv")
        (folder / "markrecap.toml").write_text(STUDY.format(name="portal").replace("jolly_seber", method))
        started = time.perf_counter()
        run = subprocess.run([MARKRECAP, "run"], cwd=folder, capture_output=True, encoding="utf-8")
        seconds = time.perf_counter() - started
        if run.returncode:
            sys.exit(run.stdout + run.stderr)
        with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
            counts = warehouse.execute(HEADLINES).fetchall()
    sound = sum(count for _, status, count in counts if status == "ok")
    print(f"{method}: {seconds:.1f} s, {sound} of {sum(row[2] for row in counts)} headlines ok")
    for parameter, status, count in counts:
        print(f"  {parameter:16}{status:16}{count:4}")
    return seconds, sound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("records", type=Path)
    records = parser.parse_args().records
    (plain, _), (mixed, sound) = measure(records, "jolly_seber"), measure(records, "popan_mixed")
    print(f"popan_mixed takes {mixed / plain:.2f} times as long")
    if mixed > MOST_TIMES_AS_LONG * plain or sound < FEWEST_OK:
        sys.exit(f"The targets are at most {MOST_TIMES_AS_LONG} times as long, and at least {FEWEST_OK} ok.")


if __name__ == "__main__":
    main()
