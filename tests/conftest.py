import sys
from types import SimpleNamespace

import matplotlib
import pytest

from imcblocks.cli import main

matplotlib.use("agg")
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
