"""Save writes only what it should, and a change on disk is never missed or overwritten."""

import codecs
import os
import shutil

import pytest

import imcblocks as ib
from imcblocks.editor.storage import disk
from imcblocks.errors import Error
from imcblocks.files import library

OLD, MINE, THEIRS = (f"# Größe\nblocks:\n  r: {{type: step, size: {size}}}\n" for size in (1, 2, 3))


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "cp1252")],
)
def test_a_file_keeps_its_encoding_and_each_line_its_end(start, put, mark, encoding):
    def as_bytes(text):
        return mark + text.replace("\n", "\r\n").replace("blocks:\r", "blocks:").encode(encoding)

    file, page = put("a.yaml", as_bytes(OLD)), start("a.yaml")
    page.write(MINE)
    assert not page.now.isSaved
    page.save()
    assert file.read_bytes() == as_bytes(MINE)
    assert page.now.isSaved
    assert list(file.parent.iterdir()) == [file]


def test_a_guess_at_the_encoding_is_told(start, put):
    put("a.yaml", "name: Größe\nblocks: {}\n".encode("cp1252"))
    assert start("a.yaml").now.guess.startswith("a.yaml:1: the file does not name its encoding")


def test_a_change_on_disk_is_a_step_that_can_be_undone(start, put):
    put("a.yaml", OLD)
    page = start("a.yaml")
    put("a.yaml", THEIRS)
    assert (page.now.text, page.now.isSaved) == (THEIRS, True)
    page.undo()
    assert (page.now.text, page.now.isSaved, page.now.hasConflict) == (OLD, False, False)


def test_a_file_is_not_taken_up_while_it_is_being_written(start, put, monkeypatch):
    monkeypatch.setattr(disk, "SETTLING_TIME", 1000)
    file, page = put("a.yaml", OLD), start("a.yaml")
    file.write_text("blo")
    assert page.now.text == OLD
    page.write(MINE)
    assert not page.save()["isSaved"]


@pytest.mark.parametrize(("keep_mine", "kept", "other"), [(True, MINE, THEIRS), (False, THEIRS, MINE)])
def test_a_conflict_stops_a_save_and_undo_leads_to_the_side_not_chosen(start, put, keep_mine, kept, other):
    file, page = put("a.yaml", OLD), start("a.yaml")
    page.write(MINE)
    put("a.yaml", "seen")
    seen = page.conflict() if page.now.hasConflict else None
    put("a.yaml", THEIRS)
    assert not page.save()["isSaved"]
    page.settle(mark=seen["mark"], keep_mine=True)  # the user has not seen the present file
    assert not page.save(name="./a.yaml")["isSaved"]
    assert file.read_text("utf-8") == THEIRS
    shown = page.conflict()
    assert [x for x in shown["lines"] if x[0] in "+-"] == [
        "-  r: {type: step, size: 3}",
        "+  r: {type: step, size: 2}",
    ]
    page.settle(mark=shown["mark"], keep_mine=keep_mine)
    assert page.save()["isSaved"]
    assert file.read_text("utf-8") == kept
    assert page.undo()["document"]["text"] == other


def test_undo_during_a_conflict_does_not_give_up_the_edits(start, put):
    put("a.yaml", OLD)
    page = start("a.yaml")
    page.write(MINE)
    put("a.yaml", THEIRS)
    assert page.now.hasConflict
    page.undo()
    assert page.now.hasConflict
    assert page.redo()["document"]["text"] == MINE


def test_a_deleted_file_is_told_of_and_its_text_outlives_the_server(start, put):
    file, page = put("a.yaml", OLD), start("a.yaml")
    file.unlink()
    assert "deleted" in page.now.fault
    page.document.close()
    page = start("a.yaml")
    page.save()
    assert file.read_text("utf-8") == OLD


def test_another_file_or_a_damaged_one_is_replaced_only_as_the_user_saw_it(start, put):
    file, page = put("a.yaml", OLD), start("a.yaml")
    other = put("b.yaml", "first")
    mark = page.save(name="b")["existing"]
    put("b.yaml", "second")
    mark = page.save(name="b", replace=mark)["existing"]
    assert other.read_text() == "second"
    assert page.save(name="b", replace=mark)["document"]["name"] == "b.yaml"
    put("b.yaml", b"blocks: {}\n\0\0x")
    assert "zero byte" in page.now.fault
    page.save(replace=page.save()["existing"])
    assert other.read_bytes() == file.read_bytes()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("../out.yaml", "outside"),
        ("door/out.yaml", "outside"),
        ("out.yaml", "outside"),
        ("a\0.yaml", "outside"),
        ("model.slx", "is YAML"),
        ("model.yaml", "is YAML"),
        ("loop.yaml", "not an ordinary file"),
        ("none/a.yaml", "no folder"),
        (" ", "needs a name"),
        ("x" * 300, "too long"),
    ],
)
def test_a_place_that_may_not_be_written_is_refused_and_nothing_is_lost(start, folder, name, cause):
    (folder / "loop.yaml").symlink_to("loop.yaml")
    (folder / "door").symlink_to(folder.parent)
    (folder / "out.yaml").symlink_to(folder.parent / "out.yaml")
    (folder / "model.yaml").symlink_to(folder / "model.slx")
    page = start()
    page.write("not: [yet valid")
    with pytest.raises(Error, match=cause):
        page.save(name=name)
    assert list(folder.parent.iterdir()) == [folder]
    page.save(name="fine")
    assert (folder / "fine.yaml").read_text() == "not: [yet valid"


def test_a_read_only_file_is_left_alone(start, put, monkeypatch):
    file, page = put("a.yaml", OLD), start("a.yaml")
    monkeypatch.setattr(os, "access", lambda path, _: path != file)  # modes do not bind the root user
    page.write(MINE)
    with pytest.raises(Error, match="read-only"):
        page.save()
    assert (file.read_text("utf-8"), page.now.text) == (OLD, MINE)


def test_a_bundled_diagram_is_never_written_in_the_package(start, folder, monkeypatch):
    package = shutil.copytree(library.folder(), folder / "diagrams")
    monkeypatch.setattr(library, "folder", lambda: package)
    before = {path: path.read_bytes() for path in package.iterdir()}
    page = start("diagrams/imc.yaml")
    page.write(MINE)
    with pytest.raises(Error, match="bundled"):
        page.save(name="diagrams/imc.yaml")
    page.save()
    assert (folder / "imc.yaml").read_text("utf-8") == MINE
    inside = start("imc", within=package)
    inside.write(MINE)
    assert inside.now.journalFault
    assert {path: path.read_bytes() for path in package.iterdir()} == before


@pytest.fixture
def with_parts(put):
    put("parts/steps.csv", "t,u\n0,0\n1,5\n")
    put("parts/source.yaml", "outputs: [u]\nblocks:\n  u: {type: table, file: steps.csv, column: u}\n")
    own = "  own: {type: table, file: parts/steps.csv, column: u}  # measured\n"
    put("a.yaml", f"subsystems: {{source: parts/source.yaml}}\nblocks:\n  r: {{type: source}}\n{own}")


@pytest.mark.usefixtures("with_parts")
@pytest.mark.parametrize("name", ["parts/steps.csv", "parts/source.yaml"])
def test_a_change_in_a_file_that_the_diagram_reads_is_a_new_revision(start, put, name):
    page = start("a.yaml")
    before = page.now.revision
    put("unrelated.csv", "")
    assert page.now.revision == before
    put(name, "changed")
    assert page.now.revision == before + 1 == page.now.revision
    assert page.write(MINE, revision=before)["document"]["text"] == MINE


@pytest.mark.usefixtures("with_parts")
def test_a_diagram_that_is_saved_in_another_folder_reads_the_same_files(start, put):
    put("copies/parts/steps.csv", "t,u\n0,0\n1,-1\n")
    page = start("a.yaml")
    page.save(name="copies/b")
    result = ib.load("copies/b.yaml").simulate(until=1)
    assert [result.final("r"), result.final("own")] == pytest.approx([5, 5])
    assert "# measured" in page.now.text
    assert page.now.isSaved


@pytest.mark.usefixtures("with_parts")
def test_so_does_one_that_is_half_built(start, put):
    put("copies/parts/steps.csv", "t,u\n0,0\n1,-1\n")
    page = start("a.yaml")
    page.write(page.now.text + "unfinished:\n")
    assert page.save(name="copies/b")["leftBehind"] == []
    page.write(page.now.text.removesuffix("unfinished:\n"))
    assert page.document.draft.diagram().simulate(until=1).final("own") == pytest.approx(5)


@pytest.mark.parametrize("name", ["circle.yaml", '"\\ud800.yaml"'])
def test_a_name_that_can_lead_to_no_file_is_a_finding(start, put, folder, name):
    (folder / "circle.yaml").symlink_to("circle.yaml")
    put("a.yaml", f"subsystems: {{part: {name}}}\nblocks: {{}}\n")
    page = start("a.yaml")
    page.edit(level=[], edits=[{"op": "add", "type": "step"}])
    assert page.now.hasEdits
    assert "there is no file" in page.document.draft.description().findings[0].cause
