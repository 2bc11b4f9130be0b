"""The text of a diagram file, in whichever encoding it was saved.

A few names are too little to tell one code page from another: the same bytes are a word in several. So a
file that is in no UTF is read in the code page that it declares, or else as Western if its words look so.
Any other is refused, with the readings to choose from.
"""

from __future__ import annotations

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from imcblocks.data.text_files import decoded, first_stray_byte, read_bytes, unicode_encoding
from imcblocks.errors import DiagramError, Finding, Place, ResultWarning, refusal

MAX_BYTES = 5_000_000
_WESTERN = "cp1252"
# The code pages whose readings an error offers.
_OFFERED = "cp1251 cp1250 cp1252 koi8-r cp866 cp1253 cp1255 cp1256 gbk big5 cp932 cp949"
_DECLARATION = re.compile(rb"\A(?:.*\n)?[ \t]*#.*?\b(?:en)?coding[:=][ \t]*([-\w.]+)")  # as in Python
_QUOTE_OR_COMMENT = re.compile(rb"""("[^"\n]*"|'[^'\n]*')|(?<!\S)#.*""")
_FOREIGN_WORD = re.compile(rb"(?<!\w)\w*+[\x80-\xff](?:[\x80-\xff][@-~]?|\w)*")

# What Western text does with the upper half of its code page: an accented letter may stand alone as a word,
# or within a word that is not spelt oddly; and a sign stands only in its usual surroundings.
_SMALL, _CAPITAL = "ß-öø-ÿœš", "À-ÖØ-ÞŒŠ"
_LETTER = f"a-zA-Z{_SMALL}{_CAPITAL}"
_WORD = re.compile(f"[{_LETTER}]+")
_LONE_LETTER = re.compile("(?<=[a-zA-Z0-9,] )[àèéåíóøØÀ](?= [a-zA-Z0-9])")
_ODD_SPELLING = re.compile(f"[{_SMALL}{_CAPITAL}]{{3}}|[a-z{_SMALL}][{_CAPITAL}]|^[^a-zA-Z]+$")
_SIGN = re.compile(
    "|".join([
        "[°º][CFKR](?![^\\W\\d])",  # a unit of temperature
        "(?<![\x80-\uffff])µ",  # micro
        "(?<=[a-zA-Z0-9)])[²³¹ºª°™®‰€½¼¾…](?![a-zA-Z@^_`{|~\\\\])",  # after a word or a number
        "(?<=[a-zA-Z0-9)²³])[·\xd7÷\u2013\u2014\u2019\xb4](?=[(\\w])",  # between two words
        "(?<![^\\s(\\[\"'])[±§©€£°·\xd7÷•½¼¾…\u2013\u2014](?![^\\s\\d,)\\]}\"'])",  # alone, or before digits
        "(?<![^\\s(\"'])[“„«\u2018¿¡](?=\xa0?[\\w ]{1,80}[”“»\u2019?!]|\xa0)",  # an opening quote
        "(?<=[\\w\xa0 ])[”“»\u2019](?![^\\s,.)}\"'])",  # a closing quote
        "\xa0",  # a no-break space
    ])
)  # fmt: skip


def diagram_text(path: Path, has_comments: bool = True) -> str:
    """The text, with its lines ended by line feeds. It warns if it had to guess the encoding of a name.

    `has_comments` is False for JSON, which cannot declare a code page.
    """
    return decoded_diagram(path, read_bytes(path, MAX_BYTES), has_comments)


def decoded_diagram(path: Path, data: bytes, has_comments: bool = True) -> str:
    """The `diagram_text` of a file with these contents."""
    encoding = unicode_encoding(data)
    if encoding and not (encoding == "utf-8-sig" and _is_utf8_by_chance(data)):
        return decoded(path, data, [encoding]).lstrip("\ufeff")
    data = decoded(path, data, ["latin-1"]).encode("latin-1")  # for its line ends
    if declared := _DECLARATION.match(data):
        return _as_declared(path, data, declared[1].decode())
    code = _QUOTE_OR_COMMENT.sub(rb"\1", data)  # comments may be in any code page
    if first := _FOREIGN_WORD.search(code):
        if (stray := first_stray_byte(data)) is not None:
            cause = f"the file looks like UTF-8, but this line has the byte {data[stray]:#x}, which is not"
            remedy = f"Type the line again, if the rest looks right. {_remedy('gbk', has_comments)}"
            raise refusal(cause, remedy, place=Place(str(path), data.count(b"\n", 0, stray) + 1))
        line = code.count(b"\n", 0, first.start())
        if not encoding and ((odd := _first_odd_line(code)) is not None or _has_foreign_comments(data)):
            raise _not_western(path, data, code, line if odd is None else odd, has_comments)
        taken, other = ("UTF-8", "gbk") if encoding else ("the Western code page", "cp1250")
        word = first[0].decode(encoding or _WESTERN, "ignore")[:40]
        cause = f"the file does not name its encoding, and is read in {taken}, which gives '{word}'"
        finding = Finding(cause, _remedy(other, has_comments), place=Place(str(path), line + 1))
        warnings.warn(str(finding), ResultWarning, stacklevel=2)
    return data.decode(encoding or _WESTERN, "replace")


def code_page(data: bytes) -> str:
    """The one in which a diagram file is read, if it is in no UTF."""
    declared = _DECLARATION.match(data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
    return declared[1].decode() if declared else _WESTERN


def _remedy(example: str, has_comments: bool) -> str:
    declaration = f", or name its code page in a first line such as '# coding: {example}'"
    return f"Save it as UTF-8{declaration if has_comments else ''}."


def _not_western(path: Path, data: bytes, code: bytes, line: int, has_comments: bool) -> DiagramError:
    """The error for a file in another code page, with the readings of the longest word in a `line`."""
    readings = _readings(data, max(_FOREIGN_WORD.findall(code.split(b"\n")[line]), key=len))
    cause = "the file is not in UTF-8, and does not look like text in the Western code page"
    if readings:
        cause += f"; this line may read {', '.join(f'{word!r} ({page})' for page, word in readings.items())}"
    remedy = _remedy(next(iter(readings), "cp1251"), has_comments)
    return refusal(cause, remedy, place=Place(str(path), line + 1))


def _is_utf8_by_chance(data: bytes) -> bool:
    """A few Chinese words in GBK are valid UTF-8 too, where they give letters of unrelated scripts."""
    text = data.decode(errors="replace")
    if text.isascii() or max(text) > "\u07ff" or "\ufffd" in data.decode("gb2312", "replace"):
        return False
    words = set(re.findall("[\xc0-\u07ff]{2,}", text))
    return any(len({unicodedata.name(letter, "?").split()[0] for letter in word}) > 1 for word in words)


def _as_declared(path: Path, data: bytes, encoding: str) -> str:
    """The text in the `encoding` that its comment names, which must be one that keeps ASCII as it is."""
    try:
        if "# coding".encode(encoding) != b"# coding" and codecs.lookup(encoding).name != "utf-8-sig":
            raise LookupError
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        cause = f"this line is not in {encoding}, as the file declares"
        line = data.count(b"\n", 0, error.start)
    except (LookupError, UnicodeError):
        cause, line = f"'{encoding}' is not a code page that this file can be in", 0
    remedy = "Save it as UTF-8, or declare the right code page, such as cp1251, koi8-r, gbk, big5 or cp932."
    raise refusal(cause, remedy, place=Place(str(path), line + 1))


def _first_odd_line(code: bytes) -> int | None:
    """The first, counted from 0, that does not read as Western text."""
    for number, line in enumerate(code.decode(_WESTERN, "replace").split("\n")):
        if not line.isascii():
            rest = _LONE_LETTER.sub(" ", _SIGN.sub(" ", line))
            rest = _WORD.sub(lambda word: word[0] if _ODD_SPELLING.search(word[0]) else " ", rest)
            if not rest.isascii():
                return number
    return None


def _has_foreign_comments(data: bytes) -> bool:
    """A long run of letters from the upper half shows another script, also if the names could be Western."""
    return bool(re.search(rb"[\xc0-\xff]{4}|(?:[\x81-\xbf][\x80-\xff]){2}(?<!\x97\x97)", data))


def _readings(data: bytes, word: bytes) -> dict[str, str]:
    """The word in each code page in which the file is text and the word is made of letters."""
    found = {}
    for page in _OFFERED.split():
        try:
            data.decode(page)
        except UnicodeDecodeError:
            continue
        reading = word[:40].decode(page, "ignore")
        if all(letter.isascii() or unicodedata.category(letter)[0] in "LM" for letter in reading):
            found[page] = reading
    return dict(sorted(found.items(), key=lambda item: len(item[1])))
