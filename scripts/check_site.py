"""Build the manual's site, open every page in Chromium, and fail on what a reader would see broken.

Each page is opened from its file, at a laptop's width and at a phone's. `chromium` and
`chromedriver` must be on the PATH.
"""

import base64
import os
import shutil
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path

from selenium import webdriver

ROOT = Path(__file__).resolve().parents[1]
SCREENS = {1366: 768, 390: 844}  # width: height
FIND_FAULTS = Path(__file__).with_name("site").joinpath("faults.js").read_text(encoding="utf-8")
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--hide-scrollbars",
    "--no-first-run",
    # The site needs nothing from the network, and the browser is to ask for nothing either.
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def open_browser() -> webdriver.Chrome:
    """Name both programs, since Selenium would otherwise download them."""
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if chromium is None or driver is None:
        raise SystemExit("This needs chromium and chromedriver (Debian: chromium-driver).")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # then its sandbox cannot start
    for flag in FLAGS + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def faults_of(browser: webdriver.Chrome, page: Path, width: int) -> list[str]:
    screen = {"width": width, "height": SCREENS[width], "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(page.as_uri())
    return list(browser.execute_script(FIND_FAULTS))


def save_screenshot(browser: webdriver.Chrome, file: Path) -> None:
    whole = browser.execute_cdp_cmd("Page.getLayoutMetrics", {})["cssContentSize"]
    request = {"captureBeyondViewport": True, "clip": whole | {"scale": 1}}
    picture = browser.execute_cdp_cmd("Page.captureScreenshot", request)["data"]
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(base64.b64decode(picture))


def check(site: Path, pages: list[Path], screenshots: Path | None) -> Iterator[str]:
    with open_browser() as browser:
        for page in pages:
            name = page.relative_to(site)
            for width in SCREENS:
                for fault in faults_of(browser, page, width):
                    yield f"{name} at {width} pixels: {fault}"
                if screenshots:
                    save_screenshot(browser, screenshots / str(width) / name.with_suffix(".png"))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path, metavar="DIR", help="keep a picture of each")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder)
        build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
        subprocess.run(build, cwd=ROOT, check=True)
        # The page for a wrong address finds its styles only on a server.
        pages = sorted(set(site.rglob("*.html")) - {site / "404.html"})
        faults = list(check(site, pages, arguments.screenshots))
    if faults:
        raise SystemExit("\n".join(faults))
    print(f"{len(pages)} pages have no fault at {' or '.join(map(str, SCREENS))} pixels.")


if __name__ == "__main__":
    main()
