"""The rules of every kind of data, from the file `rules.py` in each folder. Listing them loads nothing else."""

from importlib import import_module
from pathlib import Path

from markrecap_expectations import Rule

RULES: tuple[Rule, ...] = tuple(
    rule
    for path in sorted(Path(__file__).parent.glob("*/rules.py"))
    for rule in import_module(f"{__package__}.{path.parent.name}.rules").RULES
)
