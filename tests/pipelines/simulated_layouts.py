"""A simulated season in each layout, and the same season with a column that changes what it means."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

# Stands for the column that is given a random name.
ADDED = "added"


@dataclass
class Layout:
    """Each of `slips` takes a sound season to one that gives its result only if the added column is heeded."""

    settings: str
    season: Callable
    slips: dict
    has_seasons: bool = True


def part_of(column, share=0.4):
    """Some of a count is in a second column."""

    def slip(rng, rows):
        part = rng.binomial(rows[column], share)
        return rows.assign(**{column: rows[column] - part, ADDED: part})

    return slip


def rival_of(column):
    """The usual heading holds a larger count, such as all that were caught beside all that were examined."""
    return lambda rng, rows: rows.assign(
        **{column: rows[column] + rng.poisson(0.7 * rows[column]), ADDED: rows[column]}
    )


def effort_for(column, by, whole):
    def slip(rng, rows):
        labels = rows[by].unique()
        shares = np.ones(len(labels))
        shares[1::2] = rng.choice([0.25, 0.5], len(shares[1::2]))
        share = rows[by].map(dict(zip(labels, shares, strict=True)))
        return rows.assign(**{column: rng.binomial(rows[column], share), ADDED: share * whole})

    return slip


def with_others(others):
    """Rows of another species, place or year follow, and only the added column tells them apart."""
    return lambda rng, rows: pd.concat([rows.assign(**{ADDED: "kvz"}), others(rng).assign(**{ADDED: "wub"})])


def lakes(rng):
    marked, catch = rng.integers(150, 400, (2, 3))
    return pd.DataFrame(
        {"site": ["Ash", "Elm", "Oak"], "marked": marked, "catch": catch, "recaptures": rng.binomial(catch, 0.2)}
    )


def occasions(rng):
    caught = rng.random((600, 7)) < rng.uniform(0.06, 0.2, 7)
    again = caught & (caught.cumsum(axis=1) > 1)
    return pd.DataFrame({"occasion": range(1, 8), "catch": caught.sum(axis=0), "recaptures": again.sum(axis=0)})


def weeks(rng):
    run = 900 * np.exp(-(((np.arange(12) - 5.5) / 2.5) ** 2) / 2)
    released = rng.integers(150, 300, 12)
    counts = {"released": released, "recaptures": rng.binomial(released, 0.1), "unmarked": rng.poisson(run)}
    return pd.DataFrame({"stratum": range(10, 22), **counts})


def catches(rng, fish):
    return rng.multinomial(fish, [0.5, 0.25, 0.125, 0.125])[:3]


def passes_by_site(rng):
    rows = pd.DataFrame([catches(rng, n) for n in rng.integers(150, 900, 6)], columns=["pass_1", "pass_2", "pass_3"])
    return rows.assign(site=["Ash", "Elm", "Oak", "Fir", "Yew", "Box"])


def fish(rng):
    return pd.DataFrame({"site": "Ash", "pass": np.repeat([1, 2, 3], catches(rng, 200))})


def tallies(rng):
    return pd.DataFrame({"site": "Ash", "pass": [1, 2, 3], "count": catches(rng, 600)})


def captured(rng, animals=200, chance=0.3):
    caught = rng.random((animals, 5)) < chance
    return caught[caught.any(axis=1)]


def histories(rng, caught=None):
    caught = captured(rng) if caught is None else caught
    return pd.DataFrame({"ch": ["".join(map(str, row)) for row in caught.astype(int)]})


def as_tallies(rng, rows):
    return rows.value_counts().rename(ADDED).reset_index()


def seen_once(rng):
    return np.eye(5, dtype=bool)[rng.integers(0, 5, 80)]


def records(rng, caught=None, letter="K"):
    night, animal = np.nonzero((captured(rng) if caught is None else caught).T)
    return pd.DataFrame({"tag": [f"{letter}{1000 + n}" for n in animal], "night": night + 1})


def retagged(rng, rows):
    """Recaptures get a new tag, and the old one is noted beside it."""
    is_last = rows.duplicated("tag") & ~rows.duplicated("tag", keep="last") & (rng.random(len(rows)) < 0.7)
    new = rows["tag"].str.replace("K1", "K5")
    return rows.assign(tag=rows["tag"].mask(is_last, new), **{ADDED: rows["tag"].where(is_last, "")})


def batches(rng):
    own = weeks(rng)
    day = pd.Timestamp("2024-03-05") + pd.to_timedelta(7 * np.arange(12), "D")
    parts = [("mark", True, "released"), ("recover", True, "recaptures"), ("recover", False, "unmarked")]
    return pd.concat(
        [
            pd.DataFrame({"event": event, "date": day, "batch": own["stratum"] if marked else "", "fish": own[column]})
            for event, marked, column in parts
        ],
        ignore_index=True,
    )


def unmarked_only(slip):
    return lambda rng, rows: pd.concat([rows[rows["batch"] != ""], slip(rng, rows[rows["batch"] == ""])])


def spells(rng, first=0, letter="F", life=600):
    start = first + rng.integers(0, 30, 80)
    death = start + 1 + rng.exponential(life, 80).astype(int)
    fate = np.where(death < first + 365, "dead", "censored")
    names = [f"{letter}{n + 100}" for n in range(80)]
    return pd.DataFrame({"animal": names, "start": start, "end": np.minimum(death, first + 365), "fate": fate})


def deaths_beside(rng, rows):
    is_dead = rows["fate"] == "dead"
    hidden = is_dead & (rng.random(len(rows)) < 0.5)
    return rows.assign(fate=rows["fate"].mask(hidden, "censored"), **{ADDED: is_dead.astype(int)})


def months(rng):
    at_risk = rng.integers(50, 80, 12)
    return pd.DataFrame({"occasion": range(1, 13), "at_risk": at_risk, "deaths": rng.binomial(at_risk, 0.06)})


def ringed(rng, birds=600, reported=0.3):
    year = rng.integers(0, 4, birds)
    died = year + rng.geometric(0.4, birds) - 1
    return year, died, (died < 5) & (rng.random(birds) < reported)


def rings(rng, letter="A", reported=0.3):
    year, died, is_found = ringed(rng, reported=reported)
    ring = np.array([f"{letter}{1000 + n}" for n in range(len(year))])
    marked = pd.DataFrame({"ring": ring, "when": 2010 + year, "event": "marked"})
    return pd.concat([marked, pd.DataFrame({"ring": ring, "when": 2010 + died, "event": "dead"})[is_found]])


def pairs(rng, reported=0.3):
    year, died, is_found = ringed(rng, reported=reported)
    signs = np.zeros((len(year), 10), bool)
    signs[np.arange(len(year)), 2 * year] = True
    signs[np.flatnonzero(is_found), 2 * died[is_found] + 1] = True
    return histories(rng, signs)


def recovery_matrix(rng):
    year, died, is_found = ringed(rng, 4000)
    rows = pd.crosstab(2010 + year[is_found], 2010 + died[is_found]).rename(columns=str)
    return rows.rename_axis(index="marked_in", columns=None).assign(released=np.bincount(year)).reset_index()


def double_tags(rng):
    both, one, _ = rng.multinomial(150, [0.64, 0.32, 0.04])
    return pd.DataFrame(
        [
            ("ab", "never", 1000 - both - one),
            ("ab", "ab", both),
            ("ab", "one", one),
            ("unknown", "none", rng.poisson(1400)),
        ],
        columns=["released_with", "seen_with", "count"],
    )


def settings(design, layout, method, more=""):
    return f'design = "{design}"\nlayout = "{layout}"\nmethods = ["{method}"]\n{more}'


LAYOUTS = {
    "two_sample": Layout(
        settings("closed", "two_sample", "chapman"),
        lakes,
        {"rival": rival_of("catch"), "part": part_of("recaptures"), "losses": rival_of("marked")},
    ),
    "summary": Layout(
        settings("closed", "summary", "schnabel"),
        occasions,
        {"rival": rival_of("catch"), "part": part_of("recaptures")},
    ),
    "trap": Layout(
        settings("stratified", "trap", "chapman"),
        weeks,
        {
            "rival": rival_of("released"),
            "part": part_of("unmarked"),
            "share": effort_for("unmarked", "stratum", 1),
            "hours": effort_for("unmarked", "stratum", 168),
        },
    ),
    "passes by site": Layout(settings("closed", "passes", "removal"), passes_by_site, {"part": part_of("pass_1", 0.3)}),
    "passes by fish": Layout(settings("closed", "passes", "removal"), fish, {"split": with_others(fish)}),
    "passes by tally": Layout(
        settings("closed", "passes", "removal"),
        tallies,
        {"part": part_of("count"), "share": effort_for("count", "pass", 1)},
    ),
    "histories": Layout(
        settings("closed", "histories", "darroch_closed"),
        histories,
        {"rival": as_tallies, "split": with_others(lambda rng: histories(rng, seen_once(rng)))},
    ),
    "records": Layout(
        settings("closed", "records", "darroch_closed", 'columns.tag = "tag"\ncolumns.occasion = "night"'),
        records,
        {"rival": retagged, "split": with_others(lambda rng: records(rng, seen_once(rng), "M"))},
    ),
    "batches": Layout(
        settings(
            "stratified",
            "records",
            "chapman",
            'occasions = ["mark", "recover"]\nstratum_by = "week"\ncolumns.occasion = "event"\ncolumns.date = "date"\n'
            'columns.mark = "batch"\ncolumns.count = "fish"',
        ),
        batches,
        {
            "part": unmarked_only(part_of("fish")),
            "hours": unmarked_only(effort_for("fish", "date", 24)),
            "split": with_others(lambda rng: batches(rng).query("batch == ''")),
        },
    ),
    "telemetry": Layout(
        settings("open", "telemetry", "kaplan_meier"),
        spells,
        {"rival": deaths_beside, "split": with_others(lambda rng: spells(rng, 400, "M"))},
    ),
    "at_risk": Layout(
        settings("open", "at_risk", "kaplan_meier"), months, {"rival": rival_of("at_risk"), "part": part_of("deaths")}
    ),
    "ringing": Layout(
        settings(
            "open",
            "ringing",
            "dead_recovery",
            'columns.tag = "ring"\ncolumns.occasion = "when"\ncolumns.event = "event"',
        ),
        rings,
        {"split": with_others(lambda rng: rings(rng, "B", reported=0).query("when < 2012"))},
        has_seasons=False,
    ),
    "live_dead": Layout(settings("open", "live_dead", "dead_recovery"), pairs, {"rival": as_tallies}),
    "recovery_matrix": Layout(
        settings("open", "recovery_matrix", "dead_recovery", 'options.dead_recovery.recovery = "~1"'),
        recovery_matrix,
        {"part": part_of("released", [0.3, 0.5, 0.5, 0.3])},
    ),
    "double_tags": Layout(
        settings("closed", "double_tags", "tag_loss", 'options.tag_loss.retention_model = "equal"'),
        double_tags,
        {"part": part_of("count")},
    ),
}
