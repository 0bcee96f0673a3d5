"""A kind of data takes one module and one registration, and the stages do not branch on it."""

import re

import pytest

from markrecap_expectations import RuleError
from markrecap_pipelines.ingest import inputs
from markrecap_pipelines.kinds import registry
from tests.pipelines.rehearsed import estimated, only_season, total
from tests.support import ROOT
from tests.test_manual import blocks


def test_the_manuals_new_kind_works_in_estimate_and_in_a_study(site, monkeypatch):
    (source,) = [text for _, _, text in blocks(ROOT / "docs/architecture.md") if "class Resightings" in text]
    module = {}
    exec(source, module)
    monkeypatch.setattr(registry, "KINDS", (*registry.KINDS, module["Resightings"]()))
    site.write("elk.csv", "site,collared,with_collar,without\nnorth,40,19,180\nsouth,25,9,70\n")
    assert total(estimated(site, "elk.csv"), subgroup="north") == pytest.approx(41 * 200 / 20 - 1)
    site.write(
        "markrecap.toml",
        '[studies.elk]\ndesign = "closed"\nlayout = "resighting"\nsource = "elk.csv"\nmethods = ["chapman"]',
    )
    assert only_season(site).row("abundance", subgroup="south")["estimate"] == pytest.approx(26 * 80 / 10 - 1)


def test_no_stage_compares_a_layout():
    package = ROOT / "pipelines/markrecap_pipelines"
    stages = [
        path
        for folder in ("ingest", "corrections", "seasons", "orchestration")
        for path in (package / folder).glob("*.py")
    ]
    assert len(stages) > 30
    assert [path.name for path in stages if re.search(r"layout (==|!=|in|not in) ", path.read_text("utf-8"))] == []


def test_no_season_is_validated_without_the_rules_of_the_kinds(monkeypatch):
    monkeypatch.setattr(inputs, "rules", tuple)
    with pytest.raises(RuleError, match="Install it again"):
        inputs.validation_versions()
