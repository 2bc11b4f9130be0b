import re

from editing import draft_of
from typer.testing import CliRunner

from imcblocks.cli.app import app
from imcblocks.editor.studies import exports


def written_by(command, option, draft):
    draft.path.write_text(draft.text)
    file = draft.folder / "written"
    assert CliRunner().invoke(app, [*command, str(draft.path), option, str(file)]).exit_code == 0
    return file.read_bytes()


def test_the_csv_is_the_commands(tmp_path):
    draft = draft_of("directionality", tmp_path)
    download = exports.run_csv(draft)
    assert not list(tmp_path.iterdir())
    assert (download.name, download.content) == ("loop.csv", written_by(["run"], "--csv", draft))


def test_the_report_is_the_commands(tmp_path):
    draft = draft_of("imc-saturation", tmp_path)
    download = exports.run_report(draft)
    assert not list(tmp_path.iterdir())
    assert download.name == "loop.html"
    assert without_ids(download.content) == without_ids(written_by(["run"], "--report", draft))


def without_ids(content):
    """matplotlib draws those of an SVG at random. Windows ends lines in its own way."""
    return re.sub(rb'(?<=[#"])[mp][0-9a-f]{10}\b|\r', b"", content)
