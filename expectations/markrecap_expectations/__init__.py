"""The rules for capture data, as Great Expectations suites. `markrecap_expectations.validation` runs them.

Importing this module loads neither Great Expectations nor pandas, so the rules can be listed at no cost.
"""

from .patterns import MANGLED_TAG
from .rule import Level, Rule, RuleError, Severity, StudyFacts, expect

__all__ = ["MANGLED_TAG", "Level", "Rule", "RuleError", "Severity", "StudyFacts", "expect"]
