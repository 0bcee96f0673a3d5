"""How many clean simulated seasons get `suspect_data`: python -m benchmarks.false_flags [--seasons 500]"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from tests.pipelines.projects import Site
from tests.pipelines.rehearsed import rehearsed
from tests.pipelines.simulated_field import clean_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=500, help="for each design")
    count = parser.parse_args().seasons
    for design in ("closed", "open"):
        with tempfile.TemporaryDirectory() as folder:
            site = Site(Path(folder))
            seasons = rehearsed(site.write("records.csv", clean_study(site, count, design, seed=1))).values()
        flagged = sum(any(row["status"] == "suspect_data" for row in s.tables["estimates"]) for s in seasons)
        rules = Counter(rule for season in seasons for rule in season.rules)
        print(f"{design}: {flagged} of {len(seasons)} seasons flagged; seasons with findings: {dict(rules)}")


if __name__ == "__main__":
    main()
