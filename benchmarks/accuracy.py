"""Bias and interval coverage of the methods, and the truth of `ok`, on simulated studies whose true values are known.

    python -m benchmarks.accuracy FAMILY [--replicates 2000] [--only TEXT] [--write]

runs the `SCENARIOS` of benchmarks/scenarios/FAMILY.py and prints a table. `--write` joins the lines that are alike,
and puts it between `<!-- FAMILY -->` and `<!-- /FAMILY -->` in docs/reference/accuracy.md. A scenario module:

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
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from markrecap_estimators import Estimate, Result
from markrecap_estimators.simulate import Simulation

LABELS = ("subgroup", "occasion", "from_stratum", "to_stratum")
COLUMNS = ("scenario and method", "parameter", "bias", "coverage", "`ok`", "misleads")
ALIKE_WITHIN = (2, 5, 5, 5)  # percentage points, for the last four columns
PAGE = Path(__file__).parent.parent / "docs" / "reference" / "accuracy.md"


@dataclass(frozen=True)
class Scenario:
    """A simulated study and the methods to try on it, by the names to print.

    `parameters` keeps only these parameters or lines; by default, all that have a true value. `truth` gives the true
    value of a row that the simulation does not list (or lists otherwise), and None for the other rows. A slow scenario
    is simulated only one time in `cost`. `targets` has, for some lines, the least and most that may be `ok` and the
    most that may mislead, in percent. The command names those that are missed, and then fails.
    """

    name: str
    simulate: Callable[[np.random.Generator], Simulation]
    methods: Mapping[str, Callable[..., Result]]
    parameters: Sequence[str] = ()
    truth: Callable[[Simulation, Estimate], float | None] = lambda simulation, row: None
    cost: int = 1
    targets: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)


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


def alike(figures: Sequence[np.ndarray]) -> bool:
    return bool((np.ptp(figures, axis=0) <= ALIKE_WITHIN).all())


def group_name(lines: Sequence[str]) -> str:
    """Such as "mean_survival; abundance, survival by occasion"."""
    by_labels = defaultdict(list)
    for line in lines:
        parameter, by, labels = line.partition(" by ")
        by_labels[by + labels].append(parameter)
    return "; ".join(", ".join(parameters) + labels for labels, parameters in by_labels.items())


def method_rows(method: str, lines: Mapping[str, np.ndarray], joined: bool) -> Iterator[str]:
    """Rows of Markdown. If `joined`, lines whose percentages are alike share a row, which gives the worst of each."""
    groups: list[list[str]] = []
    for line in lines:
        for group in groups:
            if joined and alike([lines[name] for name in [*group, line]]):
                group.append(line)
                break
        else:
            groups.append([line])
    for position, group in enumerate(groups):
        bias, coverage, sound, misleading = np.transpose([lines[line] for line in group])
        worst = f"{max(bias, key=abs):+.1f} | {min(coverage):.1f} | {min(sound):.1f} | {max(misleading):.1f}"
        label = "" if position else f"`{method}`"
        yield f"| {label} | {group_name(group)} | {re.sub(r'[+]?nan', '–', worst)} |"


def missed_targets(scenario: Scenario, lines: Mapping[str, np.ndarray]) -> Iterator[str]:
    for line, (least, most, misleading) in scenario.targets.items():
        sound, misled = lines[line][2:].round(6)
        if not least <= sound <= most:
            yield f"{scenario.name}: {line} is ok in {sound:.1f}%, and should be in {least:g} to {most:g}%"
        if misled > misleading:
            yield f"{scenario.name}: {line} misleads in {misled:.1f}%, and should in at most {misleading:g}%"


def table(scenarios: Sequence[Scenario], replicates: int, joined: bool, missed: list[str]) -> Iterator[str]:
    """The targets that are missed on the way are added to `missed`."""
    yield f"| {' | '.join(COLUMNS)} |"
    yield "|---|---|--:|--:|--:|--:|"
    for scenario in scenarios:
        count = max(replicates // scenario.cost, 1)
        name = scenario.name + f" ({count:,})" * (count != replicates)
        yield f"| **{name}** |"
        by_method = defaultdict(dict)
        for (method, line), pairs in compare(scenario, count).items():
            by_method[method][line] = 100 * np.array(summarise(pairs), dtype=float)
        for method, lines in by_method.items():
            missed += missed_targets(scenario, lines)
            yield from method_rows(method, lines, joined)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    families = sorted(path.stem for path in (Path(__file__).parent / "scenarios").glob("[!_]*.py"))
    parser.add_argument("family", choices=families)
    parser.add_argument("--replicates", type=int, default=2000)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", default="", help="run the scenarios whose name holds this text")
    choice.add_argument("--write", action="store_true", help="put the table in the manual")
    options = parser.parse_args()
    opening, closing = f"<!-- {options.family} -->", f"<!-- /{options.family} -->"
    marked = re.compile(f"(?<={opening}\n).*?(?={closing})", re.DOTALL)
    if options.write and not marked.search(PAGE.read_text("utf-8")):
        parser.error(f"{PAGE} needs the lines {opening} and {closing}")
    scenarios = importlib.import_module(f"benchmarks.scenarios.{options.family}").SCENARIOS
    text = f"`python -m benchmarks.accuracy {options.family} --replicates {options.replicates}`\n\n"
    chosen = [scenario for scenario in scenarios if options.only in scenario.name]
    missed: list[str] = []
    for line in table(chosen, options.replicates, options.write, missed):
        print(line, flush=True)
        text += line + "\n"
    if options.write:
        PAGE.write_text(marked.sub(lambda _: text, PAGE.read_text("utf-8")), "utf-8")
    if missed:
        sys.exit("\n".join(["Targets missed:", *missed]))


if __name__ == "__main__":
    main()
