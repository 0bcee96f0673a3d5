"""The covariates of animals and of occasions, as the estimators take them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ..cells.blanks import is_unreadable, placeholders
from ..cells.codes import is_among
from ..cells.numbers import covariate_values
from ..settings.study import Study
from .season import Occasion

COVARIATE = "covariate:"


def covariate(
    name: str, texts: Sequence[str] | pd.Series, study: Study, first_of: NDArray[np.intp] | None = None
) -> NDArray[Any]:
    """The values of a covariate: one for each row or, with each row's history in `first_of`, its first known one."""
    cells = pa.array(np.asarray(texts, object), pa.string())
    if first_of is not None:
        unknown = is_among(cells, ["", *placeholders(cells.unique().to_pylist())])
        known = pd.Series(np.asarray(texts, object)).mask(np.asarray(unknown) | np.asarray(is_unreadable(cells)))
        cells = pa.array(known.groupby(first_of).first().fillna("").to_numpy(object), pa.string())
    return covariate_values(cells, study.read, f"The covariate {name.removeprefix(COVARIATE)}")


def occasion_covariates(occasions: Sequence[Occasion], study: Study) -> Mapping[str, NDArray[Any]]:
    if not study.calendar:
        return {}
    columns = study.calendar.columns
    values = {
        name: covariate(name, [occasion.covariates.get(name, "") for occasion in occasions], study)
        for name in columns.covariates
    }
    return values | ({"effort": np.array([occasion.effort for occasion in occasions], float)} if columns.effort else {})


def stored_covariates(rows: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """The covariates in the rows of a table of counts, which have their types already."""
    return {
        name.removeprefix(COVARIATE): rows[name].to_numpy(float if rows[name].dtype.kind == "f" else str)
        for name in rows.columns
        if name.startswith(COVARIATE)
    }
