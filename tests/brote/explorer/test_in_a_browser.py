"""The command itself, driven in headless Chromium."""

import json
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

import brote

pytestmark = pytest.mark.slow

TITLE = "<i id='markup'>{{ 1 + 1 }}</i>"
TOWN = f"""
extends = "seir"
title = "{TITLE}"
description = "{TITLE}"
days = 60
model.descriptions.I = "{TITLE}"
population.size = 5000
contacts.town = {{ kind = "erdos_renyi", mean_degree = 8 }}
quarantine.isolate.I = 0.3
capacity.I = 500
variants.usual = {{}}
variants.mild.parameters.beta = 0.3
"""
PATIENCE = 60  # seconds; only a failure waits so long


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explorer")
    (folder / "town.toml").write_text(TOWN)
    return folder


@pytest.fixture(scope="module")
def address(serve, folder):
    with serve(folder, "town.toml", "--seed", "5") as address:
        yield address


class Page:
    def __init__(self, browser):
        self.browser = browser

    def read(self, selector, what="textContent"):
        script = "return document.querySelector(arguments[0])?.[arguments[1]] ?? ''"
        return self.browser.execute_script(script, selector, what).strip()

    def wait(self, condition):
        redrawn = [StaleElementReferenceException]
        return WebDriverWait(self.browser, PATIENCE, 0.1, redrawn).until(lambda _: condition())

    def wait_for(self, selector, text):
        self.wait(lambda: text in self.read(selector))

    def click(self, path):
        def clicked():
            for found in self.browser.find_elements(By.XPATH, path):
                if found.is_displayed() and found.is_enabled():
                    found.click()
                    return True
            return False

        self.wait(clicked)

    def press(self, label):
        self.click(f"//button[normalize-space(.) = '{label}']")

    def choose(self, menu, item):
        self.browser.find_element(By.CSS_SELECTOR, f".{menu} .v-input__slot").click()
        self.click(f"//*[@role = 'option'][normalize-space(.) = '{item}']")

    def type(self, key, text):
        box = self.browser.find_element(By.CSS_SELECTOR, f"[data-key='{key}'] .v-text-field input")
        box.send_keys(Keys.CONTROL, "a")
        box.send_keys(text, Keys.ENTER)

    def day(self):
        return int(self.read("#day").split()[1])

    def counts(self, state):
        texts = (self.read(f"[data-column='{state}'] .{x}") for x in ("agents", "equations"))
        return tuple(int(text.replace(",", "")) for text in texts if text)

    def pictures(self):
        return [self.read(x, "outerHTML") for x in (".panels img", "polyline", ".network .layers")]


@pytest.fixture
def page(browser, address):
    browser.get_log("performance")
    browser.get(address)
    page = Page(browser)
    page.wait_for("#day", "Day 0 of 60")
    yield page
    events = [json.loads(x["message"])["message"] for x in browser.get_log("performance")]
    asked = [x["params"].get("request", x["params"]).get("url", "") for x in events]
    hosts = {urlsplit(url).netloc for url in asked if url.startswith(("http", "ws"))}
    assert hosts == {urlsplit(address).netloc}


def expected(scenario, state, day):
    run = brote.simulate(scenario, runs=1, seed=5).runs
    return run[state][day], round(brote.solve(scenario)[state][day])


def test_stepping_and_a_slider_change_what_is_shown_and_the_button_saves_it(page, folder):
    usual = brote.load(folder / "town.toml").variant("usual")
    backdrop, curve, _ = page.pictures()
    for day in (1, 2, 3):
        page.press("Step")
        page.wait_for("#day", f"Day {day} of")
    page.wait(lambda: page.counts("E") == expected(usual, "E", 3))
    assert page.pictures()[0] == backdrop and page.pictures()[1] != curve

    page.press("Go to the last day")
    page.wait(lambda: page.counts("R") == expected(usual, "R", 60))
    before = page.pictures()
    row = "[data-key='parameters.beta']"
    handle = page.browser.find_element(By.CSS_SELECTOR, f"{row} .v-slider__thumb")
    ActionChains(page.browser).drag_and_drop_by_offset(handle, 30, 0).perform()
    page.wait(lambda: all(x != old for x, old in zip(page.pictures(), before, strict=True)))
    beta = float(page.read(f"{row} .v-text-field input", "value"))
    faster = usual.with_changes({"parameters.beta": beta})
    assert beta > 0.5 and page.day() == 60
    page.wait(lambda: page.counts("R") == expected(faster, "R", 60))

    page.press("Save as a scenario file")
    page.wait_for(".saved", "brote run town-explored.toml --seed 5")
    assert brote.load(folder / "town-explored.toml").parameters == faster.parameters

    page.press("Reset")
    page.wait_for("#day", "Day 0 of")
    page.press("Step")
    page.wait(lambda: page.counts("E") == expected(faster, "E", 1))


def test_a_bad_value_shows_its_message_and_the_page_goes_on(page):
    page.type("parameters.gamma", "-1")
    page.wait_for(".problem", "model.transitions.1.rate")
    assert page.read(".stale")
    page.type("parameters.gamma", "1/4")
    page.wait(lambda: not page.read(".problem") and not page.read(".stale"))
    assert page.read(".changed .v-text-field input", "value") == "1/4"

    assert page.read(".v-toolbar__title") == TITLE and TITLE in page.read(".heading")
    assert not page.browser.find_elements(By.ID, "markup")


def test_play_pause_and_the_choice_of_variant_and_preset(page):
    r0 = page.read("#r0")
    page.choose("variant", "mild")
    page.wait(lambda: page.read("#r0") != r0)
    assert page.read("[data-key='parameters.beta'] .v-text-field input", "value") == "0.3"

    page.choose("scenario", "cali")
    page.wait_for("#day", "Day 0 of 375")
    page.wait(lambda: page.counts("UCI") == (23, 23) and page.read(".flag", "outerHTML"))
    page.press("▶")
    page.wait(lambda: page.day() >= 3)
    page.press("❚❚")
    page.press("Step")  # which is off while it plays
    assert page.day() < 375


def test_ctrl_c_ends_it_in_silence_while_it_plays(serve, browser, tmp_path):
    with serve(tmp_path, "sir", "--size", "1000", "--set", "days=5000") as address:
        browser.get(address)
        page = Page(browser)
        page.press("▶")
        page.wait(lambda: page.read("#day") and page.day() >= 2)
    browser.get("about:blank")


@pytest.mark.parametrize(
    ("headers", "status"),
    [({}, 200), ({"Host": "other.invalid"}, 403), ({"Origin": "http://other.invalid"}, 403)],
)
def test_it_answers_only_its_own_page(address, headers, status):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=PATIENCE)
    connection.request("GET", "/", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_a_missing_script_is_not_fetched_from_elsewhere(address):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=PATIENCE)
    connection.request("GET", "/_solara/cdn/absent@1.0/absent.js")
    assert connection.getresponse().status == 404  # `serve` fails on any attempt
    connection.close()


def test_on_a_phone_the_controls_leave_the_charts_in_sight(page, browser):
    phone = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        browser.refresh()
        page.wait(lambda: page.read(".panels img", "outerHTML"))
        page.press("Step")
        page.wait_for("#day", "Day 1 of 60")
        chart, controls = (
            browser.find_element("css selector", x).rect
            for x in (".layers", ".v-navigation-drawer")
        )
        assert chart["y"] + chart["height"] <= controls["y"] < phone["height"] - 200
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
