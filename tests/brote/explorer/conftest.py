import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

# The command itself, but any attempt to reach another host is stopped, and reported.
WATCHED_COMMAND = """
import sys
from brote.cli import main

def watch(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.bind") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in ("127.0.0.1", "::1"):
        print("OUTSIDE", event, host, file=sys.stderr, flush=True)
        raise OSError("no other host")

sys.addaudithook(watch)
sys.exit(main(sys.argv[1:]))
"""
BROWSER_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1500,1100",
]


@contextmanager
def serving(folder, *arguments):
    """Gives the address of `brote explore`, and checks that it ends well and in silence."""
    # Solara leaves out its calls home when it sees pytest, and after its first start.
    environment = {name: x for name, x in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    environment["SOLARA_HOME"] = str(folder / "solara")
    command = ["-c", WATCHED_COMMAND, "explore", *arguments, "--no-browser", "--port", "0"]
    log = folder / "server.log"
    with log.open("w") as errors:
        server = subprocess.Popen(
            [sys.executable, *command],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        )
    with server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
            assert address, log.read_text()
            yield address[0]
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 0
        finally:
            server.kill()
    assert not re.search("OUTSIDE|Traceback|Warning", log.read_text()), log.read_text()


@pytest.fixture(scope="session")
def serve():
    return serving


def start_browser(profile):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs chromium and chromedriver on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"performance": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*BROWSER_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * as_root]:
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with start_browser(tmp_path_factory.mktemp("profile")) as driver:
        yield driver
