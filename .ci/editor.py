"""Start the installed editor as a user does, and see that it serves all of its page and runs a diagram."""

import json
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

PAGE = Path(__file__).parent.parent / "imcblocks" / "editor" / "page"

command = [Path(sys.executable).with_name("imcblocks"), "edit", "pi-windup", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as editor:
    try:
        address = re.search(r"http://\S+", editor.stdout.readline())[0]
        root = address.partition("?")[0]
        browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor
        )
        browser.open(address).close()
        for file in filter(Path.is_file, PAGE.rglob("*")):
            assert browser.open(root + file.relative_to(PAGE).as_posix()).read() == file.read_bytes(), file
        question = urllib.request.Request(f"{root}ask/run", b"{}", {"Content-Type": "application/json"})
        assert json.load(browser.open(question))
    finally:
        editor.terminate()
print("The editor runs from the wheel.")
