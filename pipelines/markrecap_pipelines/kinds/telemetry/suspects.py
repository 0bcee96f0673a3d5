"""What may be misread in the spells of collared animals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_expectations.patterns import NO_VALUE
from markrecap_pipelines.cells.blanks import is_missing
from markrecap_pipelines.cells.codes import NO, YES
from markrecap_pipelines.cells.label_order import looks_like_date
from markrecap_pipelines.interface.field_tables import texts
from markrecap_pipelines.interface.suspicion import Suspicion, about_column, first_row, unexplained_columns, without
from markrecap_pipelines.notices import listed, shown
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.hints import SPECIES_NAMES, fitting

from ..common.deaths import plain_words
from ..common.fates import FATES
from ..common.spellings import LIKE_A_TAG, two_spellings_of_labels, two_spellings_of_tags
from ..common.splits import few_values, never_found, split_by_values
from .spell_rows import SPELL_HINTS
from .spells import DEPLOYED_UNTIL, with_times
from .stand_in_times import lone_days

_COLLAR = r"(?:collar|transmitter|radio|tag|sender|halsband|collier|émetteur)"
_FAILED = r"(?:fail|malfunc|drop|slip|shed|fell|ausf|defe[ck]t|panne)"
_COLLAR_FAILED = rf"\bbat+er|\bakku|{_COLLAR}\W?{_FAILED}|{_FAILED}\w* {_COLLAR}"


def suspect_spells(rows: pd.DataFrame, spells: pd.DataFrame, study: Study) -> Iterator[Suspicion[pd.DataFrame]]:
    """`spells` are the same rows with their times and states."""
    yield from two_spellings_of_labels(rows)
    if (rows["tag"] != "").all():
        yield from two_spellings_of_tags(rows, ["start"])
        yield from _other_names(rows, spells)
    fates = [*_failed_collars(rows, spells["state"]), *_other_fates(rows, spells["state"])]
    yield from fates
    yield from _other_ends(rows, spells, study.read)
    yield from (own for own in _splits(rows, spells) if own.value not in [fate.value for fate in fates])
    if DEPLOYED_UNTIL in rows:
        yield from _fates_after_the_end(rows, spells, study.read)
    if spells["dated"].all():
        for at in lone_days(np.concatenate([spells["since"], spells["until"]])):
            row, role = rows.index[at % len(rows)], "start" if at < len(rows) else "end"
            cause = f"The {role} {shown(rows[role][row])} is years from every other date. Check its year."
            yield Suspicion("stray_spell", rows[role][row], cause, [without(rows, rows.index.to_series() == row)], row)


def _other_names(rows: pd.DataFrame, spells: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """A column that names nearly every row differently, but for spells that overlap or follow a death."""
    for name, cells in unexplained_columns(rows):
        is_name = cells.str.fullmatch(LIKE_A_TAG) & ~cells.map(looks_like_date)
        if is_name.mean() < 0.9 or cells.nunique() < 0.6 * len(cells):
            continue
        ordered = spells.assign(name=cells.str.upper()).sort_values("since", kind="stable")
        earlier = ordered.groupby("name")[["tag", "until", "state"]].shift()
        clashes = (earlier["tag"] != ordered["tag"]) & (ordered["since"] < earlier["until"])
        if clashes.any():
            seen = f"by it {clashes.sum():,} animals are listed twice for the same days, so it may name the animals"
            setting = f'set columns.animal = "{name}"'
            yield about_column("rival_column", name, seen, setting, [without(rows, clashes)], clashes.idxmax())


def _other_fates(rows: pd.DataFrame, state: "pd.Series[str]") -> Iterator[Suspicion[pd.DataFrame]]:
    """Words for a fate, or a yes and no that nearly says who died, but not quite."""
    is_dead = state == "dead"
    for name, cells in unexplained_columns(rows):
        words, is_yes = plain_words(cells, FATES), cells.str.lower().isin(YES)
        if (words == "dead").any() and (words[cells != ""] != "").mean() > 0.5:
            by_column = (words == "dead") | (is_dead & (words == ""))
        elif is_yes.any() and cells.str.lower().isin(["", *YES, *NO]).all():
            by_column = is_yes if is_yes[is_dead].mean() >= is_yes[~is_dead].mean() else ~is_yes
            is_nested = by_column[is_dead].all() or is_dead[by_column].all()
            is_named = bool(fitting([name], *SPELL_HINTS["fate"]))
            by_chance = (
                by_column.mean() ** is_dead.sum() if by_column[is_dead].all() else is_dead.mean() ** by_column.sum()
            )
            if not (is_named or (is_nested and (by_chance < 0.003 or by_column.mean() <= 0.2))):
                continue
        elif (of_death := _values_of_death(cells, is_dead)) is not None:
            by_column = of_death
        else:
            continue
        differs = (by_column != is_dead) & (state != "")
        if differs.any():
            reading = rows.assign(fate=rows["fate"].mask(differs, by_column.map({True: "dead", False: "censored"})))
            seen = f"it may say who died, and disagrees with the fate in {differs.sum():,} rows"
            setting = f'correct those, or set columns.fate = "{name}", with its codes in `aliases.fate`'
            yield about_column("rival_column", name, seen, setting, [reading], differs.idxmax())


def _values_of_death(cells: "pd.Series[str]", is_dead: "pd.Series[bool]") -> "pd.Series[bool] | None":
    """In words that are not known, such as causes of death: the values of all the dead, if few others have them."""
    known = cells.str.casefold().mask(cells.str.contains(f"{NO_VALUE}|^unk", case=False), "")
    of_the_dead = known[is_dead & (known != "")].unique()
    has_one = known.isin(of_the_dead)
    is_telling = has_one[is_dead].mean() >= 0.8 and has_one[~is_dead].mean() < 0.4 and is_dead[has_one].mean() > 0.3
    beyond_chance = has_one.mean() ** (has_one[is_dead].sum() - len(of_the_dead)) < 0.001 if is_dead.any() else False
    return has_one | is_dead if is_telling and beyond_chance else None


def _failed_collars(rows: pd.DataFrame, state: "pd.Series[str]") -> Iterator[Suspicion[pd.DataFrame]]:
    """A cause or a remark may say that what died was the collar."""
    for name, cells in unexplained_columns(rows, with_excused=True):
        has_failed = (state == "dead") & cells.str.contains(_COLLAR_FAILED, case=False)
        if has_failed.any():
            seen = (
                f"it says {shown(cells[has_failed].iloc[0])} beside {has_failed.sum():,} deaths, which may be of "
                "collars"
            )
            reading = rows.assign(fate=rows["fate"].mask(has_failed, "censored"))
            yield about_column(
                "rival_column", name, seen, "correct those fates to censored", [reading], first_row(has_failed)
            )


def _other_ends(rows: pd.DataFrame, spells: pd.DataFrame, settings: ReadSettings) -> Iterator[Suspicion[pd.DataFrame]]:
    """Times within the spells, such as the day of a death or of the last signal."""
    for name, cells in unexplained_columns(rows):
        try:
            other = with_times(rows.assign(start=cells, end=""), settings, name)
        except InputError:
            continue
        time = other["since"]
        is_filled = ~pd.Series(np.asarray(is_missing(texts(cells))), rows.index)
        is_same, is_within = time == spells["until"], (time > spells["since"]) & (time < spells["until"])
        fits = (other["dated"] == spells["dated"]).all() and (time >= spells["since"])[is_filled].mean() >= 0.9
        # A measurement may lie within a spell that is timed by numbers.
        agrees = is_same[is_filled].mean() >= 0.3
        # A few dates in the spells of animals that lived on, as of a change of collar, end nothing.
        is_dead = spells["state"] == "dead"
        may_end = is_same.any() or is_filled.mean() > 0.8 or not is_dead.any() or is_dead[is_within].mean() > 0.8
        if fits and is_within.any() and (agrees or (spells["dated"].all() and may_end)):
            ended = rows.assign(end=rows["end"].mask(is_within, cells))
            died = [ended.assign(fate=rows["fate"].mask(is_within, "dead"))] if is_filled.mean() < 0.5 else []
            seen = f"it holds {is_within.sum():,} times within their spells, so it may be when they ended"
            yield about_column(
                "rival_column", name, seen, f'set columns.end = "{name}"', [ended, *died], is_within.idxmax()
            )


def _fates_after_the_end(
    rows: pd.DataFrame, spells: pd.DataFrame, settings: ReadSettings
) -> Iterator[Suspicion[pd.DataFrame]]:
    """To count a death that was found after the collar ended, but not the animals that lived on, biases survival."""
    own_end = with_times(rows.assign(end=rows[DEPLOYED_UNTIL]), settings, rows["file"].iloc[0])["until"]
    is_late = spells["until"] > own_end + spells["dated"]
    if is_late.any():
        first = first_row(is_late)
        cause = (
            f"The fate of {shown(rows['tag'][first])} is after its deployment ended on {rows[DEPLOYED_UNTIL][first]}; "
            f"{is_late.sum():,} rows are so. If they were not watched in between, drop those fates."
        )
        censored = rows.assign(
            end=rows["end"].mask(is_late, rows[DEPLOYED_UNTIL]), fate=rows["fate"].mask(is_late, "censored")
        )
        yield Suspicion("fate_after_end", rows["end"][first], cause, [censored], first)


def _splits(rows: pd.DataFrame, spells: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    is_dead = (spells["state"] == "dead").to_numpy()
    for name, codes, values in few_values(rows):
        spans = (
            spells[codes >= 0]
            .groupby(codes[codes >= 0])
            .agg(since=("since", "min"), until=("until", "max"), size=("since", "size"))
        )
        if len(spans) < 2:
            continue
        largest = spans.iloc[int(spans["size"].argmax())]
        apart = spans.index[
            ((spans["since"] >= largest["until"]) | (spans["until"] <= largest["since"])) & (spans["size"] >= 5)
        ]
        # A cause of death, or a state of the collar, says what the fate does.
        restates_the_fate = np.isin(codes[is_dead], codes[~is_dead]).mean() < 0.5 if is_dead.any() else False
        undying = [] if restates_the_fate else never_found(codes, is_dead, np.zeros(len(rows), np.intp))
        if len(apart):
            yield split_by_values(rows, name, [values[at] for at in apart], "have dates of their own")
        elif undying:
            yield split_by_values(rows, name, [values[at] for at in undying], "have no death")
        elif fitting([name], *SPECIES_NAMES):
            yield split_by_values(
                rows, name, [values[at] for at in spans.index if at != largest.name], "are of other species"
            )


def same_dates_as(rows: pd.DataFrame, spells: pd.DataFrame, others: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """`others` are the spells of other files, each of which became a season too."""
    first, last = spells["since"].min(), spells["until"].max()
    spans = others.groupby("file").agg(since=("since", "min"), until=("until", "max"))
    shared = spans["until"].clip(upper=last) - spans["since"].clip(lower=first)
    files = spans.index[shared > 0.5 * np.minimum(last - first, spans["until"] - spans["since"])].tolist()
    if files:
        cause = (
            f"Each file is a season, but this one covers the same dates as {listed(files)}. If they are of one study, "
            'give them one season, as with constants = { season = "all" }; if of different places, each its `site` too.'
        )
        yield Suspicion("files_as_seasons", rows["file"].iloc[0], cause, row=rows.index[0])
