"""Headless Chromium, for tests of the dashboard's pages."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program

TIMEOUT_MS = 60_000
WIDE = {"viewport": {"width": 1280, "height": 860}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@contextmanager
def chromium():
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visiting(browser, url, **options):
    """A script's error, a breach of the content policy or a request elsewhere fails the test."""
    problems = []

    def on_console(message):
        # The page itself reports refused requests and a stopped server, and tests check that.
        if message.type in ("error", "warning") and "Failed to load resource" not in message.text:
            problems.append(message.text)

    with browser.new_context(base_url=url, **WIDE | options) as context:
        context.set_default_timeout(TIMEOUT_MS)
        page = context.new_page()
        page.on("console", on_console)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda r: r.url.startswith(url) or problems.append(r.url))
        yield page
    assert not problems, problems


def give_name(page, name):
    """Answers the dialog that the page shows before the first change."""
    page.get_by_role("dialog").get_by_label("Your name").fill(name)
    page.keyboard.press("Enter")
