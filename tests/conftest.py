import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest

import imcblocks
from imcblocks.cli import main

matplotlib.use("agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it; some tests send it
os.environ["PYTHONPATH"] = str(Path(imcblocks.__file__).parent.parent)  # for the processes that tests start
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for parallel workers, whose threads would compete
pytest.register_assert_rewrite("helpers")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run `imcblocks ARGUMENTS` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "160")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["imcblocks", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
