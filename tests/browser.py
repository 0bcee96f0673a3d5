"""A real browser: `from tests.browser import browser`."""

import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    """Playwright driving the system's Chromium. For one module, since Playwright's event loop blocks any other."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium)
        yield launched
        launched.close()
