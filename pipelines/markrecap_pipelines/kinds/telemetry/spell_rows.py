"""The rows of spells, as text: from one table, or from deployments with their fates in another."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_pipelines.cells.codes import NO, YES, is_among
from markrecap_pipelines.cells.tags import plain_tags
from markrecap_pipelines.interface.covariates import COVARIATE
from markrecap_pipelines.notices import notify
from markrecap_pipelines.reading.headers import has_column
from markrecap_pipelines.tables.copied_rows import refuse_second_copy
from markrecap_pipelines.tables.hints import ANIMAL_NAME, fitting
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.text_table import JOINED, ROW

from .spells import DEPLOYED_UNTIL, with_times

FATES_TABLE = "fates"
DEATH_FLAG = r"dead|died|death|mortality"
_COLLARING = r"collar(ed|ing)|deploy(ed|ment)?|released?|entry|entered|captured?"
SPELL_HINTS = {
    "tag": (f"{ANIMAL_NAME}|(bird|fish)( ?name)?", "id", r"(tag|collar)( ?(id|no|number))?"),
    "start": (r"start( date| time)?", rf"(date )?({_COLLARING})( date| on)?"),
    "end": (r"end( date| time)?", r"(date )?(stop|exit|ended|fate)( date| time| on)", r"stop|exit|last (seen|heard)"),
    "fate": ("fate", "outcome|status", DEATH_FLAG),
}
# In a table of fates, any date is that of the fate.
_DATE_OF_FATE = (*SPELL_HINTS["end"], r"(.+ )?date( .+)?|day|time")


def read_spells(table: NamedColumns) -> pd.DataFrame:
    """With the columns `tag`, `start`, `end` and `fate`, and the covariates that are named."""
    fates = table.companions.get(FATES_TABLE)
    tag = table.take("tag") if fates is None else table.take_required("tag")
    take = table.take_required if fates is None else table.take
    start = table.take("start", *SPELL_HINTS["start"], "date") if fates is not None else []
    columns = {"tag": tag, "start": start or table.take_required("start"), "end": take("end"), "fate": take("fate")}
    if not tag:
        refuse_second_copy(table, "If they are other animals, add a column that names each.")
    frame = table.group_frame(table.group_columns(rows_repeat=False)).assign(**_cells(table, columns))
    frame = frame.assign(**{COVARIATE + c: table[c].to_pandas() for c in table.free if c in table.covariates})
    return frame if fates is None else _with_fates(frame, table, tag[0], fates)


def _cells(table: NamedColumns, columns: Mapping[str, Sequence[str]]) -> dict[str, pd.Series]:
    cells = {role: table[names[0]] if names else pa.repeat("", len(table)) for role, names in columns.items()}
    # Under any other heading, 1 may as well mean alive.
    if fitting(columns["fate"], DEATH_FLAG):
        for codes, fate in ((YES, "dead"), (NO, "censored")):
            cells["fate"] = pc.if_else(is_among(cells["fate"], codes), fate, cells["fate"])
    return {role: texts.to_pandas() for role, texts in cells.items()}


def _with_fates(deployments: pd.DataFrame, table: NamedColumns, tag: str, fates: NamedColumns) -> pd.DataFrame:
    """Each fate ends the last deployment of its animal that began before it, and the spell has the fate's line.

    A deployment with no fate is censored at its own end, if it has one. A fate with no deployment has no start.
    """
    own_tag = fates.claim([fates.find(tag)], "tag") if has_column(tag, fates.names) else fates.take_required("tag")
    end = fates.take("end", *_DATE_OF_FATE) or fates.take_required("end")
    ended = fates.group_frame({}).assign(
        **_cells(fates, {"tag": own_tag, "end": end, "fate": fates.take_required("fate")})
    )
    deployed, reported, removed = (
        plain_tags(pd.Index(tags, dtype="str"), case_sensitive=False)
        for tags in (deployments["tag"], ended["tag"], table.removed[tag].to_pylist())
    )
    since = with_times(deployments.assign(end=""), table.settings, table.name)["since"].to_numpy()
    until = with_times(ended.assign(start=""), fates.settings, fates.name)["until"].to_numpy()
    of_deployment = np.full(len(ended), -1)
    for at, animal in enumerate(reported):
        own = np.flatnonzero(deployed == animal)
        own = own[np.argsort(since[own], kind="stable")]
        if len(own):
            of_deployment[at] = own[max(np.searchsorted(since[own], until[at]) - 1, 0)]
    goes_with_its_animal = (of_deployment < 0) & reported.isin(removed)
    fates.left_out |= dict.fromkeys(ended[ROW][goes_with_its_animal], "its deployment")
    is_only_a_check = _are_checks(ended["fate"], of_deployment, until)
    fates.left_out |= dict.fromkeys(ended[ROW][is_only_a_check], JOINED)
    spells = deployments.iloc[np.maximum(of_deployment, 0)].reset_index(drop=True)
    spells = spells.assign(**{DEPLOYED_UNTIL: spells["end"].mask(of_deployment < 0, "")}).assign(**ended)
    spells["start"] = spells["start"].mask(of_deployment < 0, "")
    going_on = deployments[~deployments.index.isin(of_deployment)]
    # A constant is the fate of those that have one.
    fate = going_on["fate"].mask((going_on["fate"] == "") | ("fate" in table.constants), "censored")
    if len(going_on):
        notify(f"{table.name}: {len(going_on):,} deployments have no row in {fates.name}, and are not taken as deaths.")
    every_spell: list[pd.DataFrame] = [
        going_on.assign(fate=fate, **{DEPLOYED_UNTIL: ""}),
        spells[~goes_with_its_animal & ~is_only_a_check],
    ]
    return pd.concat(every_spell, ignore_index=True)


def _are_checks(fate: "pd.Series[str]", deployment: NDArray[np.intp], until: Floats) -> NDArray[np.bool_]:
    """The rows that only say that the animal was alive, where a later row tells what became of it."""
    last = pd.Series(until).groupby(deployment).transform("max").to_numpy()
    return np.asarray(fate.str.fullmatch("alive|live|survived", case=False) & (deployment >= 0) & (until < last))
