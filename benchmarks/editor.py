"""Measure how soon the editor's curve follows a slider, in real Chromium with the whole page live.

    pip install ".[test]" && python benchmarks/editor.py [DIAGRAM [PARAMETER]]

It needs Chromium, on the PATH or named by CHROMIUM. Each time runs from the mouse event that moved the slider
to the end of the first frame with the curve of that value. If a later move overtakes it, which can happen in
a drag, the time runs to the frame with the later value.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import Locator, Page, expect, sync_playwright

TARGET = 50  # milliseconds
MOVES = 200
FRAME = 1 / 60  # seconds between the moves of a drag
TRAVEL = 0.2, 0.8  # the shares of the slider between which the mouse goes to and fro
PATIENCE = 120_000  # milliseconds, in which the engine can be compiled

# A message that is posted from an animation frame arrives once that frame has been painted.
STOPWATCH = """slider => {
  window.watch = {waiting: [], times: [], overtaken: 0};
  let movedAt = 0;
  const moves = "onpointerrawupdate" in window ? "pointerrawupdate" : "pointermove";
  addEventListener(moves, (event) => { movedAt = event.timeStamp; }, true);
  slider.addEventListener("input", () => watch.waiting.push({value: slider.valueAsNumber, movedAt}));
  document.getElementById("curves").addEventListener("painted", ({detail: trial}) => {
    const count = watch.waiting.findIndex(({value}) => Object.values(trial).includes(value)) + 1;
    const [served, {port1, port2}] = [watch.waiting.splice(0, count), new MessageChannel()];
    watch.overtaken += Math.max(count - 1, 0);
    port1.onmessage = () => watch.times.push(...served.map(({movedAt}) => performance.now() - movedAt));
    requestAnimationFrame(() => port2.postMessage(null));
  });
}"""
CAUGHT_UP = """async () => {
  const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  do await frame(); while (watch.waiting.length);
  await frame();
}"""
TAKE = "() => { const taken = {...watch}; Object.assign(watch, {times: [], overtaken: 0}); return taken; }"


@contextmanager
def editor(diagram: str) -> Iterator[str]:
    """The address of the real command, started in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "imcblocks", "edit", diagram, "--no-browser"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            try:
                yield next(word for line in server.stdout for word in line.split() if "://" in word)
            finally:
                server.terminate()


def measure(page: Page, slider: Locator, is_drag: bool) -> tuple[list[float], int]:
    """The time of each move, and how many were overtaken. Unless it is a drag, each waits for its curve."""
    box = slider.bounding_box()
    there = box["x"] + box["width"] * np.linspace(*TRAVEL, 26)
    places, y = np.resize([*there[1:], *there[-2::-1]], MOVES), box["y"] + box["height"] / 2
    page.mouse.move(there[0], y)
    page.mouse.down()
    page.evaluate(CAUGHT_UP)
    page.evaluate(TAKE)  # the press is no move
    for x in places:
        due = time.perf_counter() + FRAME
        page.mouse.move(x, y)
        if is_drag:
            time.sleep(max(due - time.perf_counter(), 0))
        else:
            page.evaluate(CAUGHT_UP)
    page.evaluate(CAUGHT_UP)
    taken = page.evaluate(TAKE)
    page.mouse.up()
    return taken["times"], taken["overtaken"]


def main(diagram: str = "pi-windup", parameter: str = "kc") -> None:
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    with editor(diagram) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(address)
        slider = page.get_by_role("slider", name=parameter, exact=True)
        slider.evaluate(STOPWATCH, timeout=PATIENCE)
        print(f"{parameter} of {diagram}; Chromium {browser.version}, no GPU, {os.cpu_count()} cores\n")
        print(f"| Moves | Median | 95th percentile | Worst | Within {TARGET} ms | Overtaken |")
        print("| --- " * 6 + "|")
        for name, is_drag in {"one at a time": False, "in a drag": True}.items():
            expect(page.locator("#curves")).to_have_attribute("aria-busy", "false", timeout=PATIENCE)
            expect(page.locator(".stale")).to_have_count(0, timeout=PATIENCE)
            times, overtaken = measure(page, slider, is_drag)
            figures = " | ".join(f"{x:.0f} ms" for x in np.percentile(times, [50, 95, 100]))
            within = np.mean(np.array(times) <= TARGET)
            print(f"| {len(times)} {name} | {figures} | {within:.0%} | {overtaken} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
