"""A maintainer's tasks in a real browser, against the demo with its MicroPython nodes."""

import re
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, give_name, visiting
from tests.support.waiting import until


@contextmanager
def running_demo(log):
    """Yields the dashboard's address, and the machine that is left for the user to service."""

    def printed(pattern):
        assert demo.poll() is None, log.read_text(encoding="utf-8")
        return re.search(pattern, log.read_text(encoding="utf-8"))

    command = [
        sys.executable,
        "-X",
        "utf8",
        "-m",
        "guardband",
        "demo",
        "--nodes=2",
        "--speed=100000",
    ]
    with open(log, "wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as demo:
        try:
            asset = until(lambda: printed(r"seal of (\S+) is yours"), timeout_s=400)[1]
            yield printed(r"Dashboard: (\S+)")[1], asset
        finally:
            demo.terminate()


@pytest.mark.timeout(600)
def test_from_an_alarm_to_a_limit_that_the_node_confirms(tmp_path):
    log = tmp_path / "demo.log"
    with chromium() as browser, running_demo(log) as (url, asset), visiting(browser, url) as page:

        def seal():
            gauges = page.request.get(f"/api/v1/assets/{asset}").json()["asset"]["gauges"]
            return next(each["channel"] for each in gauges if each["channel"]["name"] == "leakage")

        page.goto("/")
        job = page.locator(f"#job-on-{asset}")
        alarm = job.get_by_role("listitem").filter(has_text="Leakage calls for service")
        alarm.get_by_role("button", name="Acknowledge").click()
        give_name(page, "Ana")
        expect(alarm).to_contain_text("acknowledged by Ana")

        job.get_by_role("link", name="I fixed it").click()
        expect(page.get_by_role("checkbox", name="seal")).to_be_checked()
        page.get_by_label("Planned service").check()
        page.get_by_label("Part", exact=True).fill("gland packing")
        page.get_by_label("Time taken").fill("40")
        page.get_by_role("button", name="Record it").click()
        page.wait_for_url("/")
        expect(alarm).to_have_count(0)
        until(lambda: seal()["state"] == "ok")

        page.get_by_role("link", name="Review the proposal").click()
        expect(page.locator("#curve .scatterlayer .trace")).to_have_count(4)
        proposed = page.request.get("/api/v1/classes/seal").json()["proposal"]["tolerance"]["high"]
        assert seal()["tolerance"]["high"] != proposed
        page.get_by_role("button", name="Approve").click()
        expect(page.locator("#changes")).to_contain_text("approved by Ana")
        expect(page.locator("#delivery")).to_contain_text("Confirmed by 2 of 2")
        assert seal()["tolerance"]["high"] == proposed

        expect(page.locator("#reasons")).to_contain_text("a false alarm")
        page.goto(f"/machines/{asset}?channel={asset}/leakage")
        expect(page.locator("#trend")).to_contain_text("9 times in 10")
        expect(page.locator(".legend")).to_contain_text("Service due")
        page.goto("/payoff")
        expect(page.get_by_text(re.compile("Estimated (saving|extra cost)"))).to_be_visible()
    assert "Traceback" not in log.read_text(encoding="utf-8")
