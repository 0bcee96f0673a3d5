"""Bias and interval coverage of the methods, and the truth of `ok`, on simulated studies whose true values are known.

    python -m benchmarks.accuracy FAMILY [--replicates 2000] [--only TEXT] [--write]

runs the `SCENARIOS` of benchmarks/scenarios/FAMILY.py and prints a table. `--write` also puts it between the lines
`<!-- accuracy -->` and `<!-- /accuracy -->` of docs/methods-FAMILY.md. A scenario module looks like this:

    from benchmarks.accuracy import Scenario

    SCENARIOS = [
        Scenario(
            "500 animals, 5 occasions, p = 0.2",
            lambda rng: simulate_closed(500, [0.2] * 5, seed=rng),
            {"darroch_closed": darroch_closed, "chao": partial(chao, bootstrap=200)},
            parameters=["abundance"],
        ),
    ]

Each row of a result is compared with the row of the simulation's `truth` that has the same parameter and labels.
Rows of one parameter with the same kinds of label share a line, named as "abundance" (the total), "abundance by
occasion" or "migration by from_stratum, to_stratum". A row misleads if it is `ok` and its interval misses the truth.
"""

import argparse
import importlib
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from markrecap_estimators import Estimate, Result
from markrecap_estimators.simulate import Simulation

LABELS = ("subgroup", "occasion", "from_stratum", "to_stratum")
COLUMNS = ("scenario", "method", "parameter", "relative bias", "coverage", "`ok`", "misleads")
MARKED = re.compile(r"(?<=<!-- accuracy -->\n).*?(?=<!-- /accuracy -->)", re.DOTALL)


@dataclass(frozen=True)
class Scenario:
    """A simulated study and the methods to try on it, by the names to print.

    `parameters` keeps only these parameters or lines; by default, all that have a true value. `truth` gives the true
    value of a row that the simulation does not list (or lists otherwise), and None for the other rows. A slow scenario
    is simulated only one time in `cost`.
    """

    name: str
    simulate: Callable[[np.random.Generator], Simulation]
    methods: Mapping[str, Callable[..., Result]]
    parameters: Sequence[str] = ()
    truth: Callable[[Simulation, Estimate], float | None] = lambda simulation, row: None
    cost: int = 1


def key(row: Estimate) -> tuple[str | None, ...]:
    return row.parameter, *(getattr(row, label) for label in LABELS)


def line_name(row: Estimate) -> str:
    labels = ", ".join(label for label in LABELS if getattr(row, label) is not None)
    labels = labels or "class" * (row.parameter == "abundance" and row.category is not None)
    return f"{row.parameter} by {labels}" if labels else row.parameter


def true_mean(rows: Sequence[Estimate], listed: Mapping[tuple[str | None, ...], float | None]) -> float | None:
    """The true mean abundance, over the occasions that have an estimate if any has."""
    totals = [row for row in rows if line_name(row) == "abundance by occasion"]
    known = [listed[key(row)] for row in totals if row.estimate is not None]
    return float(np.mean(known or [true for (name, *_), true in listed.items() if name == "abundance"]))


def compare(scenario: Scenario, replicates: int) -> dict[tuple[str, str], list[tuple[Estimate, float]]]:
    """For each method and line, every estimate with its true value. The scenario's name seeds it."""
    rng = np.random.default_rng(zlib.crc32(scenario.name.encode()))
    pairs = defaultdict(list)
    for _ in range(replicates):
        simulation = scenario.simulate(rng)
        listed = {key(row): row.estimate for row in simulation.truth.estimates}
        for name, method in scenario.methods.items():
            rows = method(simulation.data).estimates
            for row in rows:
                wanted = not scenario.parameters or {row.parameter, line_name(row)} & set(scenario.parameters)
                if wanted and row.status != "not_identifiable":
                    true = scenario.truth(simulation, row)
                    true = listed.get(key(row)) if true is None else true
                    if true is None and row.parameter == "mean_abundance":
                        true = true_mean(rows, listed)
                    if true is not None:
                        pairs[name, line_name(row)].append((row, true))
    if not pairs:
        raise SystemExit(f"No estimate of '{scenario.name}' has a true value. Check its parameters.")
    return pairs


def covers(row: Estimate, true: float) -> bool:
    return row.ci_lower is not None and row.ci_lower <= true <= (np.inf if row.ci_upper is None else row.ci_upper)


def summarise(pairs: Sequence[tuple[Estimate, float]]) -> tuple[float | None, ...]:
    """Relative bias, coverage of the rows with an interval, and the shares of all rows that are `ok` and mislead."""
    # An interval that is withheld for holding no possible value has missed.
    hits = [
        covers(*pair)
        for pair in pairs
        if pair[0].ci_lower is not None or (pair[0].status == "out_of_range" and pair[0].se)
    ]
    valued = [(row.estimate, true) for row, true in pairs if row.estimate is not None]
    estimated, actual = np.reshape(valued, (-1, 2)).sum(axis=0)
    sound = [covers(row, true) for row, true in pairs if row.status == "ok"]
    bias, coverage = estimated / actual - 1 if actual else None, float(np.mean(hits)) if hits else None
    return bias, coverage, len(sound) / len(pairs), sound.count(False) / len(pairs)


def table(scenarios: Sequence[Scenario], replicates: int) -> Iterator[str]:
    yield f"{replicates:,} simulated studies for each scenario, or the number in brackets; intervals are 95%.\n"
    yield f"| {' | '.join(COLUMNS)} |"
    yield "|---|---|---|--:|--:|--:|--:|"
    for scenario in scenarios:
        count = max(replicates // scenario.cost, 1)
        name = scenario.name + f" ({count:,})" * (count != replicates)
        for position, ((method, line), pairs) in enumerate(compare(scenario, count).items()):
            styles = ("+.1%", ".1%", ".1%", ".1%")
            figures = ["–" if x is None else format(x, s) for x, s in zip(summarise(pairs), styles, strict=True)]
            yield f"| {'' if position else name} | `{method}` | {line} | {' | '.join(figures)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    families = sorted(path.stem for path in (Path(__file__).parent / "scenarios").glob("[!_]*.py"))
    parser.add_argument("family", choices=families)
    parser.add_argument("--replicates", type=int, default=2000)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", default="", help="run the scenarios whose name holds this text")
    choice.add_argument("--write", action="store_true", help="put the table in the family's page")
    options = parser.parse_args()
    page = Path(__file__).parent.parent / "docs" / f"methods-{options.family}.md"
    if options.write and not (page.is_file() and MARKED.search(page.read_text("utf-8"))):
        parser.error(f"{page} needs the lines <!-- accuracy --> and <!-- /accuracy -->")
    scenarios = importlib.import_module(f"benchmarks.scenarios.{options.family}").SCENARIOS
    text = ""
    for line in table([scenario for scenario in scenarios if options.only in scenario.name], options.replicates):
        print(line, flush=True)
        text += line + "\n"
    if options.write:
        page.write_text(MARKED.sub(lambda _: text, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
