"""Remake editor.png: the editor on imc-saturation, with one run pinned and the limit then raised."""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

WINDOW = {"width": 1280, "height": 720}
SCALE = 1.5  # pixels of the picture for each of the page
COLOURS = 256  # a PNG with a palette is much smaller, and looks the same
expect.set_options(timeout=120_000)  # milliseconds, in which the engine can be compiled


def settle(page: Page) -> None:
    expect(page.locator("#figures")).to_contain_text("global")
    expect(page.locator(".stale:visible, [aria-busy=true]")).to_have_count(0)


def screenshot(address: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=WINDOW, device_scale_factor=SCALE)
        page.goto(address)
        settle(page)
        page.get_by_role("button", name="Pin", exact=True).click()
        page.get_by_role("textbox", name="limit", exact=True).fill("1")
        with page.expect_response("**/ask/verdict"):
            page.keyboard.press("Enter")
        page.locator("[data-part=v] .outline").click(force=True)
        expect(page.locator("#inspector")).to_contain_text("model")
        page.mouse.move(0, 0)
        settle(page)
        return page.screenshot(animations="disabled")


command = [sys.executable, "-m", "imcblocks", "edit", "imc-saturation", "--no-browser"]
with (
    tempfile.TemporaryDirectory() as folder,
    subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as editor,
):
    try:
        picture = Image.open(io.BytesIO(screenshot(re.search(r"http://\S+", editor.stdout.readline())[0])))
    finally:
        editor.terminate()
palette = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
palette.save(Path(__file__).with_name("editor.png"), optimize=True)
