"""Headless Chromium with no network, for the tests of the HTML pages."""

import shutil
from pathlib import Path

import pytest

WAIT_S = 60


class Browser:
    """`driver` is selenium's own."""

    def __init__(self, driver):
        self.driver = driver
        self._errors = []

    def open(self, page: Path):
        """Load a page, and wait until nothing in it is marked as busy."""
        self.errors()
        self._errors.clear()
        self.driver.get(page.resolve().as_uri())
        self.settle()

    def settle(self):
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.driver, WAIT_S, 0.05).until(
            lambda _: self.errors() or not self.find_all("[aria-busy=true]")
        )

    def errors(self):
        """The console's errors since the page was opened. A request that fails is one."""
        self._errors += [e["message"] for e in self.driver.get_log("browser") if e["level"] == "SEVERE"]
        return self._errors

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def find_all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def texts(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)


def start_chromium():
    from selenium import webdriver

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    chromedriver = shutil.which("chromedriver")
    if not (chromium and chromedriver):
        pytest.skip("chromium and chromedriver are not both on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for argument in (
        "--headless=new",
        "--no-sandbox",  # containers seldom allow one, and only our own pages are opened
        "--disable-dev-shm-usage",
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--window-size=1280,1000",
    ):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # With the driver's path given, selenium downloads nothing.
    driver = webdriver.Chrome(options, webdriver.ChromeService(chromedriver))
    driver.set_network_conditions(offline=True, latency=0, throughput=0)
    return driver


@pytest.fixture(scope="session")
def browser():
    driver = start_chromium()
    yield Browser(driver)
    driver.quit()
