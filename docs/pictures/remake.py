"""Remake the pictures in this folder, by running the code on the pages that show them.

The editor's is made by screenshot.py.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
PICTURES = {
    "tutorial.md": "*.png",
    "README.md": "schemes.png",
    "comparing.md": "own-loop.png directionality.png",
    "valves.md": "stiction.png",
    "sharing.md": "*.svg",
}
COLOURS = 256  # a PNG with a palette is much smaller, and looks the same

for page, patterns in PICTURES.items():
    with tempfile.TemporaryDirectory() as folder:
        test = f"tests/test_docs.py::test_the_code_on_a_page_runs[{page}]"
        command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={folder}", test]
        subprocess.run(command, cwd=HERE.parent.parent, check=True)
        for made in (x for pattern in patterns.split() for x in Path(folder).glob(f"*0/{pattern}")):
            if made.suffix == ".png":
                picture = Image.open(made).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
                picture.save(HERE / made.name, optimize=True)
            else:
                shutil.copy(made, HERE)
            print(f"Wrote {made.name}")
