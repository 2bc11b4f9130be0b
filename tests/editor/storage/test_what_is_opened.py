"""What FILE means, what is offered without one, and models."""

from pathlib import Path

import pytest
from simulink_files import block, write
from simulink_files import library as library_block

import imcblocks as ib
from imcblocks.data.text_files import confined_to
from imcblocks.editor.storage.models import converted
from imcblocks.editor.storage.sources import EMPTY
from imcblocks.errors import Error
from imcblocks.files import library


def model(path, *more):
    blocks = [block("Step", "r", Time="0"), block("Gain", "y", Gain="a*b"), *more]
    return write(Path(path), blocks, ["r -> y", *(f"y -> {x.name}" for x in more)], StopTime="1")


@pytest.mark.parametrize(("name", "path"), [("new.yml", "new.yml"), ("boiler", "boiler.yaml")])
def test_a_new_file_starts_empty_and_is_written_only_by_save(start, folder, name, path):
    page = start(name)
    assert (page.now.text, page.now.path, list(folder.iterdir())) == (EMPTY, path, [])
    page.save()
    assert (folder / path).read_text() == EMPTY


@pytest.mark.parametrize(
    ("name", "message"),
    [("pi-windp", "Did you mean 'pi-windup'"), ("none/a.yaml", "no folder"), ("none.slx", "no such file")],
)
def test_what_cannot_be_opened_is_refused(start, name, message):
    with pytest.raises(Error, match=message):
        start(name)


def test_a_bundled_diagram_is_a_copy_that_does_not_silently_replace_its_namesake(start, put):
    put("imc.yaml", EMPTY)
    page = start("imc")
    assert (page.now.text, page.now.isSaved) == (library.find("imc").read_text("utf-8"), False)
    assert "existing" in page.save()


def test_the_offers_are_the_diagrams_inside_the_folder(start, put, folder):
    put("sub/mine.yaml", "# First\n# words.\nname: 'My loop'  # note\nblocks: {}\n")
    put("settings.yml", "jobs: []\n")
    put(".hidden/a.yaml", EMPTY)
    (folder / "link.yaml").symlink_to(put("../secret.yaml", EMPTY))
    (folder / "door").symlink_to(folder.parent)
    model("m.slx")
    page = start()
    assert page.now.offersChoice
    offers = page.offers()["offers"]
    assert offers["files"] == [{"name": "sub/mine.yaml", "title": "My loop", "comment": "First words."}]
    assert offers["models"] == ["m.slx"]
    assert {x["name"] for x in offers["bundled"]} == set(library.bundled())
    assert offers["bundled"][0]["title"] == ib.load("pi-windup").description.name
    for name in ("link.yaml", "../secret.yaml", "door/secret.yaml", "../none.yaml"):
        with pytest.raises(Error, match="outside"):
            page.open(file=name)


def test_a_model_opens_with_its_script_and_values_and_is_saved_beside_it(start, put):
    script = put("sub/init.m", "a = 2; b = 1;")
    before = model("sub/m.slx").read_bytes()
    page = start("sub/m.slx", [script], b="3")
    page.save()
    assert ib.load("sub/m.yaml").simulate().final("y") == pytest.approx(6)
    assert Path("sub/m.slx").read_bytes() == before
    assert "existing" in start("sub/m.slx").save()


def test_missing_variables_are_named_and_can_be_given(start, folder):
    model("m.slx", block("Unheard", "x"))
    page = start("m.slx")
    assert sorted(page.now.conversion["missing"]) == ["a", "b"]
    text, conversion = converted(folder, "m.slx", values={"a": "2", "b": "3"})
    page.open_model(text=text, conversion=conversion, again=True)
    assert page.now.conversion["missing"] == []
    (fault,) = page.now.conversion["faults"]
    assert "'x'" in fault
    assert page.now.text.count("type: gap") == 1
    assert page.now.canUndo


def test_a_model_reads_nothing_outside_the_folder(folder, put):
    put("../secret.m", "a = 123456; b = 1;")
    (folder / "init.m").symlink_to(folder.parent / "secret.m")
    (folder / "parts.slx").symlink_to(model("../parts.slx"))
    model("m.slx", library_block("parts/y", "x"))
    with confined_to(folder):
        for scripts in (["init.m"], ["../secret.m"]):
            with pytest.raises(Error, match="outside"):
                converted(folder, "m.slx", scripts)
        with pytest.raises(Error) as refusal:
            library.find(folder.parent / "parte.slx")
        text, conversion = converted(folder, "m.slx")
    assert "parts.slx" not in str(refusal.value)
    assert "outside" in str(conversion["faults"])
    assert "init.m" not in text + str(conversion)
