"""From validated records to what the estimators take: histories, counts by occasion, or a stratified table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.data import Floats, Histories

from ..ingest.mapping import COVARIATE
from ..project.study import Study
from ..reading.values import natural_key, parse_numbers
from .manifest import Occasion
from .occasions import occasion_times


def animal_counts(used: pd.DataFrame) -> Floats:
    """The animals in each row: one if it has a tag, whatever its count cell holds."""
    return np.where(used["animal"] >= 0, 1.0, used["count"])


def covariate_values(name: str, texts: Sequence[str] | pd.Series, study: Study) -> NDArray[Any]:
    """Numbers if most of the values are, with NaN for the others; else text."""
    cells = pa.array(list(texts) if isinstance(texts, list) else np.asarray(texts, object), pa.string())
    numbers = parse_numbers(cells, study.read, f"the covariate {name}")
    filled = pc.sum(pc.not_equal(cells, ""), min_count=0).as_py()
    mostly_numbers = 2 * (len(numbers) - numbers.null_count) > filled
    return numbers.to_numpy(zero_copy_only=False) if mostly_numbers else np.asarray(texts, str)


def build_histories(
    used: pd.DataFrame, occasions: Sequence[Occasion], subgroups: Sequence[str], study: Study
) -> Histories:
    """An untagged tally becomes one history with its count. An animal's covariates are the first that it had."""
    used = used.sort_values("occasion_order", kind="stable", ignore_index=True)
    identities = np.where(used["animal"] >= 0, used["animal"], -1 - np.arange(len(used)))
    _, first, history = np.unique(identities, return_index=True, return_inverse=True)
    strata = _strata(study, used["stratum"]) if study.uses_strata else None
    # A subgroup with no tagged animal still gets its rows, from a history that no animal has.
    absent = sorted(set(subgroups) - set(used["subgroup"].unique()))
    captures = np.zeros((len(first), len(occasions)), np.int16)
    captures[history, used["occasion_order"]] = (
        pd.Index(strata).get_indexer(pd.Index(used["stratum"])) + 1 if strata else 1
    )
    covariates = {}
    for column in (column for column in used.columns if column.startswith(COVARIATE)):
        known = used[column].replace("", None).groupby(history).first().fillna("")
        covariates[column.removeprefix(COVARIATE)] = covariate_values(column.removeprefix(COVARIATE), known, study)
    times, unit = occasion_times(occasions, study) if study.design == "open" else (None, "interval")
    seasons = [occasion.season for occasion in occasions]
    codes, labels = pd.factorize(used["subgroup"])
    histories = Histories(
        captures,
        animal_counts(used)[first],
        lost=np.bincount(history, used["lost"], len(first)) > 0,
        occasions=[occasion.label for occasion in occasions],
        strata=strata or None,
        subgroup=np.asarray(labels, str)[codes[first]] if subgroups else None,
        covariates=covariates,
        occasion_covariates=_occasion_covariates(occasions, study),
        times=times,
        time_unit=unit,
        seasons=seasons,
    ).distinct()
    return _with_empty_subgroups(histories, absent) if absent else histories


def _with_empty_subgroups(histories: Histories, absent: Sequence[str]) -> Histories:
    def padded(values: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([values, np.zeros((len(absent), *values.shape[1:]), values.dtype)])

    assert histories.subgroup is not None
    return histories.replace(
        captures=padded(histories.captures),
        frequency=padded(histories.frequency),
        lost=padded(histories.lost),
        subgroup=[*histories.subgroup, *absent],
        covariates={name: padded(values) for name, values in histories.covariates.items()},
    )


def seasons_as_occasions(histories: Histories) -> Histories:
    """Each season as one occasion, on which an animal is in the stratum of its first capture."""
    assert histories.seasons is not None
    labels = list(dict.fromkeys(histories.seasons))
    members = [np.flatnonzero(np.array(histories.seasons) == label) for label in labels]
    rows = np.arange(len(histories.captures))
    captures = [histories.captures[rows, at[histories.caught[:, at].argmax(axis=1)]] for at in members]
    by_season = {}
    for name, values in histories.occasion_covariates.items():
        if name == "effort":
            by_season[name] = [values[at].sum() for at in members]
        elif all(len(set(values[at])) == 1 for at in members):
            by_season[name] = [values[at[0]] for at in members]
    return histories.replace(
        captures=np.column_stack(captures),
        occasions=labels,
        occasion_covariates=by_season,
        times=None if histories.times is None else [round(histories.times[at].mean(), 6) for at in members],
        seasons=None,
    ).distinct()


def count_table(used: pd.DataFrame, study: Study) -> dict[str, Any]:
    """The arguments of a `StratifiedTable`, which are checked before one is made."""
    counts = animal_counts(used)
    released = (used["occasion_order"] == 0).to_numpy()
    origin = used["mark"]
    if not study.columns.mark:
        origin = used["animal"].map(used["stratum"][released].set_axis(used["animal"][released])).fillna("")
    marked = (origin != "").to_numpy() & ~released
    tagging = _strata(study, pd.concat([used["stratum"][released], origin[marked]]))
    recovery = _strata(study, used["stratum"][~released])
    row = pd.Index(tagging).get_indexer(pd.Index(origin.where(marked, used["stratum"])))
    column = pd.Index(recovery).get_indexer(pd.Index(used["stratum"]))
    unmarked = ~released & ~marked
    cells = np.bincount((row * len(recovery) + column)[marked], counts[marked], len(tagging) * len(recovery))
    return {
        "recaptures": cells.reshape(len(tagging), len(recovery)),
        "tags_released": np.bincount(row[released], counts[released], len(tagging)),
        "unmarked_catch": np.bincount(column[unmarked], counts[unmarked], len(recovery)),
        "tagging_strata": tagging,
        "recovery_strata": recovery,
    }


def count_occasions(used: pd.DataFrame, occasions: Sequence[Occasion], study: Study) -> dict[str, Any]:
    """The arguments of a `CatchSummary`, from batch marks. On the first occasion a mark is the one just given."""
    counts, order = animal_counts(used), used["occasion_order"].to_numpy()
    return {
        "catch": np.bincount(order, counts, len(occasions)),
        "recaptures": np.bincount(order, counts * (used["mark"] != "") * (order > 0), len(occasions)),
        "losses": np.bincount(order, counts * used["lost"], len(occasions)),
        "occasions": [occasion.label for occasion in occasions],
        "occasion_covariates": _occasion_covariates(occasions, study),
    }


def _strata(study: Study, codes: pd.Series) -> list[str]:
    return study.strata or sorted(codes.unique(), key=natural_key)


def _occasion_covariates(occasions: Sequence[Occasion], study: Study) -> Mapping[str, NDArray[Any]]:
    if not study.calendar:
        return {}
    columns = study.calendar.columns
    values = {
        name: covariate_values(name, [occasion.covariates.get(name, "") for occasion in occasions], study)
        for name in columns.covariates
    }
    return values | ({"effort": np.array([occasion.effort for occasion in occasions], float)} if columns.effort else {})
