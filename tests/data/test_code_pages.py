"""A diagram file in a legacy code page is read as it was written, or the reader says what is wrong."""

import warnings

import pytest

import imcblocks as ib

TEXTS = {
    "cp1251": ["уровень", "я", "Тепло"],
    "koi8-r": ["уровень", "расход"],
    "cp866": ["уровень", "поток"],
    "cp1250": ["przepływ", "hőmérséklet", "tření"],
    "cp1253": ["λ", "στάθμη"],
    "cp1254": ["sıcaklık", "akış"],  # noqa: RUF001
    "cp1255": ["מפלס"],
    "cp1256": ["مستوى"],
    "gbk": ["温度", "水位", "流量", "阀"],
    "big5": ["溫度", "流量", "功率"],
    "cp932": ["温度", "バルブ", "表示"],
    "cp949": ["온도", "유량"],
}
WORDS = [(word, page) for page, words in TEXTS.items() for word in words]
PLACES = {
    "block": ("blocks:\n  {}: {{type: step}}\n", lambda diagram: next(iter(diagram.blocks))),
    "title": ("blocks: {{r: {{type: step}}}}\nname: {}\n", lambda diagram: diagram.name),
    "quoted title": ('blocks: {{r: {{type: step}}}}\nname: "{}"\n', lambda diagram: diagram.name),
}


@pytest.fixture
def load(tmp_path):
    def load(text, page):
        (tmp_path / "a.yaml").write_bytes(text.encode(page))
        with warnings.catch_warnings(action="error", category=ib.ResultWarning):
            return ib.load(tmp_path / "a.yaml")

    return load


@pytest.mark.parametrize(("word", "page"), WORDS)
@pytest.mark.parametrize("place", PLACES)
def test_no_code_page_is_guessed_in_silence(load, place, word, page):
    with pytest.raises((ib.DiagramError, ib.ResultWarning), match=r"a.yaml:2.*Save it as UTF-8.*# coding"):
        load(PLACES[place][0].format(word), page)


@pytest.mark.parametrize(("word", "page"), WORDS)
def test_a_declared_code_page_is_read(load, word, page):
    for text, read in PLACES.values():
        declared = f"# coding: {page}\r\n{text.format(word)}"
        assert read(load(declared, page)) == word
        assert read(load(declared, "utf-8")) == word, "saved again as UTF-8, with the line left in"
        assert read(load(text.format(word), "utf-8")) == word


@pytest.mark.parametrize(("word", "page"), WORDS)
def test_comments_may_be_in_any_code_page(load, word, page):
    assert list(load(f"# {word}\nblocks:  # {word}\n  r: {{type: step}}\n", page).blocks) == ["r"]


@pytest.mark.parametrize(("word", "page"), [("уровень", "cp1251"), ("温度", "gbk"), ("バルブ", "cp932")])
def test_the_refusal_offers_the_right_reading(load, word, page):
    with pytest.raises(ib.DiagramError, match=rf"'{word}' \({page}\)"):
        load(PLACES["block"][0].format(word), page)


@pytest.mark.parametrize("title", ["Débit à 20 °C", "Füllstand (m³)", "Presión ± 5 µm"])
def test_western_text_is_read_with_a_warning(tmp_path, title):
    (tmp_path / "a.yaml").write_bytes(PLACES["title"][0].format(title).encode("cp1252"))
    with pytest.warns(ib.ResultWarning, match="a.yaml:2.*Western code page"):
        assert ib.load(tmp_path / "a.yaml").name == title


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        *((name, f"a.yaml:1: '{name}' is not a code page") for name in ["klingon", "utf-16", "rot13", "hex"]),
        ("utf-8", "a.yaml:3: this line is not in utf-8"),
    ],
)
def test_a_wrong_declaration(load, declared, message):
    with pytest.raises(ib.DiagramError, match=message):
        load(f"# coding: {declared}\n" + PLACES["block"][0].format("уровень"), "cp1251")


def test_a_stray_byte_in_utf8_is_pointed_out(tmp_path):
    (tmp_path / "a.yaml").write_bytes("blocks:\n  débit: {type: step}\n".encode() + b"name: Zo\xeb")
    with pytest.raises(ib.DiagramError, match=r"a.yaml:3: the file looks like UTF-8.*0xeb"):
        ib.load(tmp_path / "a.yaml")
