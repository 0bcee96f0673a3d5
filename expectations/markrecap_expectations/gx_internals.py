"""Runs a suite on a frame. This is the one use of a private part of Great Expectations, and it has a fallback."""

from functools import cache

import great_expectations as gx
import pandas as pd
from great_expectations.core import ExpectationSuite, ExpectationValidationResult
from great_expectations.data_context.data_context.ephemeral_data_context import EphemeralDataContext
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

_EVERY_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False, "partial_unexpected_count": 0}


def run_suite(suite: ExpectationSuite, rows: pd.DataFrame) -> list[ExpectationValidationResult]:
    """The results in any order, each with every row that fails."""
    try:
        return _through_a_validator(suite, rows)
    except (ImportError, AttributeError, TypeError):
        return _through_a_data_source(suite, rows)


def _through_a_validator(suite: ExpectationSuite, rows: pd.DataFrame) -> list[ExpectationValidationResult]:
    from great_expectations.core.batch import Batch
    from great_expectations.execution_engine.pandas_execution_engine import PandasExecutionEngine
    from great_expectations.validator.validator import Validator

    batch = Batch(data=rows)  # type: ignore[arg-type]  # GX annotates the class where it means an instance
    validator = Validator(PandasExecutionEngine(), data_context=_own_context(), batches=[batch])
    return validator.graph_validate(suite.expectation_configurations, {"result_format": dict(_EVERY_ROW)})


def _through_a_data_source(suite: ExpectationSuite, rows: pd.DataFrame) -> list[ExpectationValidationResult]:
    """The public way. It first hashes every cell, which takes longer than all the rules, and it replaces the current
    context of a host application."""
    context = gx.get_context(mode="ephemeral", project_config=_quiet_and_offline())
    asset = context.data_sources.add_pandas("markrecap").add_dataframe_asset("rows")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": rows})
    return list(batch.validate(suite, result_format=dict(_EVERY_ROW)).results)


@cache
def _own_context() -> EphemeralDataContext:
    return EphemeralDataContext(_quiet_and_offline())


def _quiet_and_offline() -> DataContextConfig:
    return DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
