"""Files of capture histories: MARK's, RMark's, or a table with a column for each occasion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from markrecap_estimators.data import Histories
from markrecap_estimators.registry import AnyData, Design
from markrecap_expectations import StudyFacts

from ..project.sources import SourceSettings
from ..project.study import Study
from ..reading.settings import ReadSettings
from .kind import Built, Captures, Prepared, Samples
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows, kept_rows

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..ingest.season_index import SeasonEntry
    from ..reading.table_file import TableFile


class HistoryFiles(TableKind):
    layout = "histories"
    title = "capture histories"
    row = "animal"
    designs: ClassVar[tuple[Design, ...]] = ("closed", "open")
    data_type: ClassVar[type] = Histories
    keys: ClassVar[tuple[str, ...]] = ("aliases", "occasions", "strata")
    roles = ("history", "frequency", "lost", "tag", "covariates", *GROUP_ROLES)
    actions = ("change", "drop", "confirm")
    covariates_of_one_sample = ("season", "site")

    def likeness(self, file: TableFile) -> Likeness:
        from ..reading.history_tables import history_header
        from ..reading.mark_blocks import summary_kind
        from ..reading.occasion_columns import is_binary

        if summary_kind(file):
            return Likeness.NONE
        if file.is_inp or history_header(file):
            return Likeness.SURE
        head = file.head
        full_rows = [row.cells for row in head[1:] if len(row.cells) == len(head[-1].cells)]
        # The first rows may be more titles, and the last a total.
        lower_rows = full_rows[-max(2, len(head) * 2 // 3) :]
        records = lower_rows[:-1] if len(lower_rows) > 2 else lower_rows
        filled = [column for column in zip(*records, strict=True) if any(column)]
        binary = sum(map(is_binary, filled))
        mostly = binary >= max(2, len(filled) * 2 / 3) or binary >= max(3, len(filled) / 2)
        return Likeness.POSSIBLE if mostly else Likeness.NONE

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        return bool(settings.occasion_columns)

    def usual_methods(self, samples: Sequence[AnyData]) -> list[str]:
        sets = [data for data in samples if isinstance(data, Histories)]
        if all(len(data.occasions) <= 2 for data in sets):
            return ["chapman"]
        if any(len(data.strata) > 1 for data in sets):
            return ["multistate"]
        return ["cjs"] if any((data.captures < 0).any() for data in sets) else ["darroch_closed", "jolly_seber"]

    def read_rows(self, file: TableFile) -> TableRows:
        from ..reading.history_rows import refuse_dead_recoveries
        from ..reading.history_tables import read_history_table
        from ..reading.inp import read_inp

        rows = read_inp(file.path, file.name, file.settings) if file.is_inp else read_history_table(file)
        if not file.given.live_only:
            refuse_dead_recoveries(rows)
        return rows

    def samples(self, rows: TableRows, settings: ReadSettings, unit: str = "month") -> Samples:
        """One set of histories for each site, since some methods fit its subgroups together."""
        return {site: self.sample(part, settings, unit) for site, part in rows.by_site()}

    def sample(self, rows: TableRows, settings: ReadSettings, unit: str = "month") -> AnyData:
        from ..cells.label_times import uneven_times
        from ..reading.history_rows import to_histories

        histories = to_histories(rows)
        uneven = uneven_times(histories.occasions, settings, rows.name, unit=unit) if rows.occasions else None
        if uneven is None:
            return histories
        times, time_unit = uneven
        return histories.replace(times=times, time_unit=time_unit)

    def stored_cells(self, rows: TableRows, settings: ReadSettings) -> pa.RecordBatch:
        """As text, faulty rows included, so that they can be corrected or quarantined."""
        import pyarrow as pa

        from ..ingest.table_mapper import cells_of

        typed = pa.RecordBatch.from_pandas(rows.frame, preserve_index=False)
        texts = {name: typed[name].cast(pa.string()).fill_null("") for name in typed.column_names}
        cells = cells_of(pa.record_batch(texts | {"line": typed["line"]}))
        return cells.replace_schema_metadata({"occasions": "\n".join(rows.occasions or ())})

    def sort_keys(self, study: Study, rows: pa.Table, alike: pa.Array) -> pa.Array:
        return alike

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared:
        import pandas as pd

        from ..seasons.manifest import Occasion

        kept = kept_rows(rows)
        labels = study.occasions or entry.occasion_names
        lengths = kept["ch"].str.len()
        sites = kept["site"] if "site" in kept else pd.Series("", kept.index)
        usual = lengths.groupby(sites).transform(lambda at_site: at_site.mode().max())
        seen = sorted(sign for sign in set("".join(kept["ch"].unique())) if sign.isalnum())
        kept = kept.assign(
            frequency=pd.to_numeric(kept["frequency"], errors="coerce").astype(float),
            own_season=entry.season,
            length=len(labels) or usual,
            alphabet="0." + "".join(study.strata or (seen if study.uses_strata else ["1"])),
        )
        names = labels or [str(number) for number in range(1, int(np.max(usual.to_numpy(), initial=0)) + 1)]
        occasions = [Occasion(label=label, season=entry.season, step=step) for step, label in enumerate(names)]
        return Prepared(study, rows, kept, "histories", StudyFacts(study.design), occasions)

    def animals(self, season: Prepared) -> pd.Series[float]:
        frequency = season.kept["frequency"]
        return frequency.where(np.isfinite(frequency), 1)

    def unchecked_rows_in_use(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[(rows["ch"].str.len() == rows["length"]) & ~rows["ch"].str.fullmatch("[0.]*")]

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        from ..reading.history_rows import ADDED_COLUMNS

        return {
            name: name for name in rows.columns if name not in (*ADDED_COLUMNS, "line", "season", *source.constants)
        }

    def build(self, captures: Captures) -> Built:
        import pandas as pd

        from ..cells.codes import YES
        from ..reading.history_rows import ADDED_COLUMNS, OWN_COLUMNS
        from ..seasons.covariates import covariate

        study, used = captures.study, captures.used
        frame = used.drop(columns=list(ADDED_COLUMNS), errors="ignore")
        plain = study.model_copy(update={"read": ReadSettings(decimal=".")})
        traits = {name: covariate(name, frame[name], plain) for name in frame.columns if name not in OWN_COLUMNS}
        frame = frame.assign(**traits, lost=frame["lost"].str.lower().isin(YES))
        labels = tuple(occasion.label for occasion in captures.occasions)
        rows = TableRows(frame, ", ".join(used["file"].unique()), labels if used["length"].nunique() < 2 else None)
        samples = self.samples(rows, study.read, study.time_unit)
        expected = (used["frequency"] * used["ch"].str.count("[^0.]")).sum()
        actual = sum(map(self.signs_in, samples.values()))
        totals = pd.DataFrame({"label": ["all captures"], "expected": [expected], "actual": [actual]})
        return Built(lambda: samples, {"totals": totals})

    def signs_in(self, data: AnyData) -> float:
        """The captures in a sample, which must be as many as in its rows."""
        assert isinstance(data, Histories)
        return float((data.frequency @ data.caught).sum())
