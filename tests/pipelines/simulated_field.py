"""Simulated seasons as a field crew would record them, with no slips: rare species, trap-happy animals, real gaps."""

import numpy as np
import pandas as pd

PROJECT = """
    [studies.s]
    design = "{design}"
    source = "records.csv"
    methods = ["{method}"]
    occasion_by = "day"
    keep = {{ species = ["PEMA", "MYGA", "ZAPR"] }}
    lost = {{ fate = ["dead"] }}
    columns = {{ tag = "tag", second_tag = "other", season = "season", date = "when", subgroup = "species" }}
"""
_TAG_FORMS = ["{:05}", "K{}", "3D9.1BF2A{:05X}", "985.1210{:08}", "{}", "AB-{:04}"]


def clean_season(rng, season, design):
    occasions = int(rng.integers(3, 9))
    pauses = np.ones(occasions) if design == "closed" else np.full(occasions, rng.choice([7, 14, 30]))
    # Surveys are missed, sometimes several in a row.
    pauses = pauses * rng.choice([1, 2, 4], occasions, p=[0.8, 0.15, 0.05])
    days = pd.Timestamp("2020-04-01") + pd.to_timedelta(pauses.cumsum(), "D")
    capture = rng.uniform(0.15, 0.6, occasions)
    form, doubled, rows, number = rng.choice(_TAG_FORMS), rng.random() < 0.3, [], int(rng.integers(1, 900))
    for species, size in (
        ("PEMA", rng.integers(40, 200)),
        ("MYGA", rng.integers(10, 60)),
        ("ZAPR", rng.integers(1, 6)),
        ("SOCI", 9),
    ):
        for _ in range(size):
            number += 1
            happy = rng.random() < 0.05
            arrives = 0 if design == "closed" or rng.random() < 0.55 else rng.integers(occasions)
            stays = occasions if design == "closed" else rng.geometric(0.2)
            other = f"R{number}" if doubled and rng.random() < 0.7 else ""
            for at in range(arrives, min(arrives + stays, occasions)):
                # A trap-happy animal is caught nearly every time, and again when the traps are checked in the evening.
                hours = [hour for hour in (7, 18)[: 1 + happy] if rng.random() < (0.95 if happy else capture[at])]
                fate = "dead" if hours and rng.random() < 0.01 else rng.choice(["released", "weighed", ""])
                for hour in hours:
                    when = days[at] + pd.Timedelta(hours=hour, minutes=int(rng.integers(90)))
                    rows.append((season, when, species, form.format(number), other, fate))
                if fate == "dead":
                    break
    records = pd.DataFrame(rows, columns=["season", "when", "species", "tag", "other", "fate"])
    return records.sort_values("when", ignore_index=True)


def clean_study(site, seasons, design, seed):
    rng = np.random.default_rng(seed)
    records = pd.concat([clean_season(rng, season, design) for season in range(seasons)], ignore_index=True)
    method = "darroch_closed" if design == "closed" else "jolly_seber"
    site.write("markrecap.toml", PROJECT.format(design=design, method=method))
    return records
