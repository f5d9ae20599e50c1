import pytest
from playwright.sync_api import expect

from guardband.security import accounts
from guardband.web.words import segment
from tests.support.browser import PHONE, chromium, give_name, visiting
from tests.support.dashboard import pump_site, serving

MARKUP = """<a href="/x">%{y}</a><img src=x>/'&amp;"""

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def test_live_updates_leave_a_half_filled_form_alone(browser, tmp_path):
    with serving(pump_site(tmp_path)) as plant, visiting(browser, plant.url) as page:
        page.goto("/")
        expect(page.get_by_text("guardband node flash pump")).to_be_visible()
        plant.start().report("fan", 5.5, vibration="preventive")

        # By the keyboard alone.
        page.get_by_text("Shelve", exact=True).focus()
        for key in ("Enter", "Tab", "ArrowDown", "Tab"):
            page.keyboard.press(key)
        page.keyboard.type("No belt ")
        plant.report("pump", 7.5, inlet="main", heat="main")
        expect(page.locator(".job").first).to_contain_text("Suspect: start here")
        page.keyboard.type("in stock\n")
        give_name(page, "Ana")
        expect(page.locator("#shelved")).to_contain_text("shelved by Ana")
        detail = plant.web.get("/api/v1/alarms/1").json()
        assert detail["events"][-1]["note"] == "No belt in stock"
        assert detail["alarm"]["shelved_until_ms"] == plant.now_ms + 86_400_000

        plant.daemon.stop()
        expect(page.get_by_text("Not live")).to_be_visible()


def test_forms_name_a_wrong_field_and_a_record_can_be_corrected(browser, plant):
    accounts.add_user(plant.store, "ana", "correct horse", "operator", 0)
    with visiting(browser, plant.url) as page:
        page.goto("/log/new?asset=fan")
        page.get_by_label("Name").fill("ana")
        page.get_by_label("Password").fill("correct horse")
        page.keyboard.press("Enter")
        page.get_by_label("Planned service").check()
        page.get_by_label("Part", exact=True).fill("belt")
        page.get_by_label("Time taken").fill("45")
        page.get_by_label("Finished").fill("2099-01-01T00:00")
        page.get_by_role("button", name="Record it").click()
        expect(page.get_by_label("Finished")).to_have_attribute("aria-invalid", "true")
        page.get_by_label("Finished").fill("")
        page.get_by_role("button", name="Record it").click()
        page.wait_for_url("/")

        page.goto("/log/1")
        page.get_by_label("It had failed").check()
        page.get_by_label("Part", exact=True).fill("")
        page.get_by_role("button", name="Save").click()
        page.wait_for_url("/log")
        right = page.request.get("/api/v1/records/2").json()
        kept = [right[key] for key in ("kind", "part", "duration_s", "at_ms", "author")]
        assert kept == ["failure", None, 2700, plant.now_ms, "ana"]

        page.goto("/limits/bearing")
        page.get_by_label("Limit, mm/s").fill("4.5")
        page.get_by_role("button", name="Send to the nodes").click()
        expect(page.locator("#in-force")).to_contain_text("4.5")
        page.get_by_text("Roll back", exact=True).click()
        page.get_by_role("button", name="Roll back to this").click()
        expect(page.locator("#in-force")).not_to_contain_text("4.5")


def test_zooming_asks_for_that_period(browser, plant):
    plant.wait(3600)
    plant.report(value=2.0)
    with visiting(browser, plant.url) as page:
        page.goto("/machines/pump?period=day")
        box = page.locator(".nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 100, steps=3)
        with page.expect_response(lambda answer: "until_ms" in answer.url) as zoomed:
            page.mouse.up()
        trend = zoomed.value.json()
        hours_ago = [(plant.now_ms - trend[end]) / 3_600_000 for end in ("since_ms", "until_ms")]
        assert hours_ago == pytest.approx([18, 12], abs=0.2)


def test_on_a_phone_every_page_fits_and_names_stay_text(browser, tmp_path):
    wear = {
        "unit": MARKUP,
        "nominal": 1.0,
        "main_limit": 7.0,
        "preventive_cost": 1,
        "failure_cost": 9,
    }
    site = pump_site(
        tmp_path,
        site={"name": MARKUP, "currency": MARKUP},
        classes={MARKUP: wear},
        assets={MARKUP: {"title": MARKUP + "W" * 60}},
        nodes={"pump": {"asset": MARKUP, "channels": {MARKUP: {"class": MARKUP}}}},
    )
    with serving(site) as plant, visiting(browser, plant.url, **PHONE) as page:
        texts = dict.fromkeys(("author", "part", "cause", "note"), MARKUP)
        plant.start().web.post(
            "/api/v1/records", json={"kind": "failure", "target": ["pump"], **texts}
        )
        plant.report(value=6.0, **{MARKUP: "preventive"})
        plant.evaluate()
        name = segment(MARKUP)
        for path in (
            *("/", "/alarms", "/alarms/1", "/machines", "/limits", f"/limits/{name}", "/log"),
            *("/log/1", f"/log/new?asset={name}", "/payoff", "/api", f"/machines/{name}"),
        ):
            assert page.goto(path).ok, path
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
            assert page.locator('img[src="x"], a[href="/x"]').count() == 0, path
        expect(page.locator(".ytitle")).to_have_text(MARKUP)
        page.evaluate(
            "Plotly.Fx.hover(document.querySelector('.plot'), [{curveNumber: 0, pointNumber: 0}])"
        )
        expect(page.locator(".hovertext")).to_contain_text(MARKUP)
        assert page.locator(".plot a").count() == 0
