import pytest

from markrecap_pipelines.project.loading import load_project
from tests.support import markrecap


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("design", "desing", ["[studies.pond]", "'desing'", "Did you mean 'design'?"]),
        ('"closed"', '"closd"', ["`design`", "Did you mean 'closed'?"]),
        ("occasion =", "ocasion =", ["[studies.pond.columns]", "Did you mean 'occasion'?"]),
        ("[studies.pond]", "[studys.pond]", ["Did you mean 'studies'?"]),
        ("darroch_closed", "daroch_closed", ["[studies.pond]", "Did you mean 'darroch_closed'?"]),
        ("darroch_closed", "chapman_junge", ["chapman_junge cannot use", "darroch_closed"]),
        ('"night"', '"nigth"', ["pond.csv", "nigth", "Did you mean 'night'?"]),
        ("pond.csv", "ponds.csv", ["ponds.csv", "Did you mean 'pond.csv'?"]),
        ('source = "pond.csv"', "", ["'source' is missing"]),
        ('"closed"', "closed", ["not valid TOML", "line 2"]),
        ("methods", "max_quarantined = 5\nmethods", ["`max_quarantined` cannot be 5"]),
        ("methods", "keep = { year = { mn = 1 } }\nmethods", ["'mn'", "Did you mean 'min'?"]),
        ("methods", "keep = { yeer = [2021] }\nmethods", ["yeer", "Did you mean 'year'?"]),
        ("methods", "options.darroch_closed.efort = true\nmethods", ["Did you mean 'effort'?"]),
        ("methods", "options.darroch_closed.seed = 'x'\nmethods", ["'seed'", "integer"]),
        ("methods", "options.m0.seed = 1\nmethods", ["m0", "not in `methods`"]),
        ("methods", "timezone = 'Europe/Olso'\nmethods", ["Did you mean 'Europe/Oslo'?"]),
        ("methods", "season_start = '10-01'\nmethods", ["both a column and taken from dates"]),
        ("methods", "stratum_by = 'week'\nmethods", ["set `date`"]),
        ("methods", "occasions = [1, 1]\nmethods", ["lists '1' twice"]),
        ('tag = "tag"', "date = { year = 'y', mnth = 'm', day = 'd' }", ["Did you mean 'month'?"]),
        ('tag = "tag"', "", ["set either `tag`"]),
        ("[studies.pond]", "store.url = 's3://${NO_SUCH_BUCKET}'\n[studies.pond]", ["NO_SUCH_BUCKET", "not set"]),
    ],
)
def test_a_wrong_project_file_is_explained_and_nothing_is_stored(site, old, new, told):
    project = site.pond().folder / "markrecap.toml"
    project.write_text(project.read_text().replace(old, new, 1))
    before = site.files()
    message = site.call("run", status=2).stderr
    assert all(part in message for part in told), message
    assert site.files() == before


@pytest.mark.parametrize("content", ["", "id,year,night,tag\n"])
def test_an_empty_source_leaves_what_was_published(site, content):
    site.pond().call("run")
    before = site.write("pond.csv", content).files()
    assert "pond.csv" in site.call("run", status=2).stderr
    assert site.files() == before


def test_a_wrong_call_names_what_exists(site):
    assert "markrecap init" in markrecap("run", site.folder, status=2).stderr
    assert "Did you mean 'pond'?" in site.pond().call("run", "--study", "pund", status=2).stderr
    assert "no season '2032'" in site.call("run", "--season", "2032", status=2).stderr


@pytest.mark.parametrize(
    ("settings", "methods"),
    [
        ('design = "closed"', ["darroch_closed", "schnabel"]),
        ('design = "closed"\noccasions = ["a", "b"]', ["chapman", "darroch_closed"]),
        ('design = "open"', ["jolly_seber"]),
        ('design = "stratified"', ["chapman_junge", "chapman"]),
    ],
)
def test_a_study_without_methods_gets_those_of_its_design(site, settings, methods):
    columns = 'columns = { tag = "t", occasion = "o", stratum = "s" }'
    site.write("markrecap.toml", f'[studies.s]\nsource = "x.csv"\n{columns}\n{settings}')
    assert load_project(site.folder).studies["s"].methods == methods


def test_the_project_file_may_be_saved_by_windows(site):
    project = site.pond().folder / "markrecap.toml"
    plain = load_project(site.folder).studies
    for encoding in ("utf-8-sig", "utf-16"):
        site.pond()
        project.write_bytes(project.read_text().replace("\n", "\r\n").encode(encoding))
        assert load_project(site.folder).studies == plain
