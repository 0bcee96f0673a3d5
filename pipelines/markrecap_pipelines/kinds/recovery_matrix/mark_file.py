"""MARK's summary of recoveries, as a recovery matrix with a header."""

import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_pipelines.reading.headers import LINE
from markrecap_pipelines.reading.inp import blocks_of_counts
from markrecap_pipelines.tables.table_file import TableFile, as_read


def recovery_cells(file: TableFile) -> pa.Table:
    """Each row starts in its year of marking, and the last of a block has the numbers released."""
    rows, years = [], None
    for name, (*matrix, releases) in blocks_of_counts(file.text(), file.name, file.given.groups):
        if len(releases.counts) != len(matrix):
            raise InputError(
                f"{file.name}, line {releases.line}: the last row must give the animals released in each of the "
                f"{len(matrix)} years above it, but has {len(releases.counts)} numbers. Correct it."
            )
        years = years or len(matrix[0].counts)
        for at, (record, released) in enumerate(zip(matrix, releases.counts, strict=True)):
            if len(record.counts) != years - at:
                raise InputError(
                    f"{file.name}, line {record.line}: year {at + 1} of {years} needs {years - at} counts, not "
                    f"{len(record.counts)}. Write 0 for a year with no recovery."
                )
            counts = {str(year): str(count) for year, count in enumerate([0] * at + record.counts, 1)}
            rows.append(
                {"subgroup": name, "marked_in": str(at + 1), "released": str(released), **counts, LINE: record.line}
            )
    return as_read(pa.Table.from_pylist(rows), file.settings)
