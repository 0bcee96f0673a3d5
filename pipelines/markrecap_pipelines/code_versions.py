"""The versions of the code that comes before the methods. Each method records its own."""

from markrecap_expectations.rules import rules

from .ingest.inputs import PIPELINE_VERSION
from .read_settings import READING_VERSION
from .settings.study import Section


class CodeVersions(Section):
    """`reading` turns files into cells, and `pipeline` cells into the estimators' input."""

    reading: int
    pipeline: int
    rules: dict[str, int]

    @classmethod
    def installed(cls) -> "CodeVersions":
        return cls(reading=READING_VERSION, pipeline=PIPELINE_VERSION, rules={r.name: r.version for r in rules()})
