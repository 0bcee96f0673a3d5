from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

from markrecap_pipelines.reports import names
from markrecap_warehouse.schema import COLUMNS, FIELD_NAMES, SEASON_TABLES
from tests.browser import browser  # noqa: F401
from tests.pipelines.reports.support import described, total
from tests.warehouse.support import season

PHONE = {"width": 360, "height": 740}
FAULTS = """() => [
    ...[...document.querySelectorAll('a[href^="#"]')].filter(a => !document.querySelector(a.hash)).map(a => a.hash),
    ...[...document.querySelectorAll('svg:not(svg svg):not([aria-hidden]):not([aria-label])')].map(() => 'no text'),
    ...(document.documentElement.scrollWidth > innerWidth ? ['wider than the screen'] : []),
    ...document.body.innerText.match(/\\b(None|nan|NaN|Undefined)\\b(?!\\.| of)/g) ?? [],
]"""


@pytest.fixture
def page(browser):  # noqa: F811
    """A phone with no network. It fails the test on any request but for a page, and on any message in the console."""
    faults = []
    context = browser.new_context(viewport=PHONE, offline=True)
    page = context.new_page()
    page.on("request", lambda request: request.resource_type == "document" or faults.append(request.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    yield page
    context.close()
    assert faults == []


def follow_every_link(page, folder):
    """Visit each page that the index leads to, and return the files reached."""
    waiting, reached = [folder / "index.html"], set()
    while waiting:
        path = waiting.pop()
        if path in reached:
            continue
        assert path.is_file()
        reached.add(path)
        if path.suffix == ".html":
            page.goto(path.as_uri())
            assert page.evaluate(FAULTS) == [], path
            assert page.locator("script, img, i").count() == 0, path
            links = [urlsplit(link) for link in page.evaluate("[...document.links].map(link => link.href)")]
            assert {link.scheme for link in links} == {"file"}
            waiting += [Path(url2pathname(link.path)) for link in links]
    return reached


def visible_files(site):
    return {path for path in site.files().values() if not path.name.startswith(".")}


def test_every_file_is_reached_with_no_network_error_or_broken_link(page, full_site):
    assert follow_every_link(page, full_site.folder) == visible_files(full_site)


def test_markup_and_paths_in_labels_stay_text(page, site):
    label = "../<i>\"'&{{7*7}}</i>"
    tables = {
        name: [{FIELD_NAMES.get(c, c): label if COLUMNS[c].type == "text" else None for c in table.columns}]
        for name, table in SEASON_TABLES.items()
    }
    tables["details"][0]["content"] = {"columns": [label], "rows": [[label]]}
    tables["row_counts"][0]["rows"] = 1
    tables["findings"][0]["severity"] = "quarantined"
    labels = {"subgroup": label, "note": label, "headline": False}
    tables["estimates"] = [
        *total(500, subgroup=label, note=label, status="unstable")["estimates"],
        *total(500, occasion=label, **labels)["estimates"],
        *total(500, parameter="migration", from_stratum=label, to_stratum=label, **labels)["estimates"],
    ]
    settings = described("stratified", title=label, description=label)
    for manifest in "ab":
        site.publish(
            *(season(name, manifest, study=label, settings=settings, tables=tables) for name in (label, "2023/24")),
            season("index", manifest, study=label, settings=settings, state="blocked", reason=label),
        )
    assert {path.name for path in site.root.iterdir()} == {"reports", "warehouse.duckdb"}
    assert follow_every_link(page, site.folder) == visible_files(site)
    page.goto((site.folder / names.season_page(label, "2023/24")).as_uri())
    assert page.inner_text("h1").strip() == f"{label}: 2023/24 revised"


def test_printing_cuts_off_no_table(page, full_site, site):
    columns = [f"2020-01-{day:02}" for day in range(1, 31)]
    detail = {"title": "Wide", "content": {"columns": ["from", *columns], "rows": [["a", *range(1000, 1030)]]}}
    site.publish(season(tables={"details": [detail]}))
    assert all(f"{number:,}" in site.text("2001") for number in range(1000, 1030))
    page.set_viewport_size({"width": 680, "height": 1000})
    page.emulate_media(media="print")
    for each, study in ((full_site, "open"), (full_site, "stratified"), (site, "s")):
        page.goto((each.folder / names.season_page(study, "2001")).as_uri())
        assert page.evaluate(FAULTS) == []
        assert page.locator("nav:visible").count() == 0
    assert page.pdf().startswith(b"%PDF")
