import os

import pytest
from selenium import webdriver

from tests.support import needs


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = needs.program("chromium")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += [
        "disable-background-networking",
        "disable-component-update",
        f"user-data-dir={tmp_path}/p",
    ]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"] + ["no-sandbox"] * (
        os.geteuid() == 0
    )
    options.accept_insecure_certs = True  # those that the tests make
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(
        options, webdriver.ChromeService(needs.program("chromedriver"))
    ) as driver:
        yield driver
