"""The public interface is documented in full, and docs/api.md shows it.

The form of a docstring is Google's. Arguments stand under `Args:`, and so do the settings of a block, the
inherited ones too. The fields of a class that users only receive stand under `Attributes:`.
"""

import dataclasses
import inspect
import re
import sys
import typing
from importlib.util import module_from_spec, spec_from_file_location

import pytest
from helpers import ROOT

import imcblocks as ib

spec = spec_from_file_location("make_api", ROOT / "docs" / "make_api.py")
api = module_from_spec(spec)
spec.loader.exec_module(api)

DOCUMENTED = [name for name in api.INTERFACE if name not in api.CONSTANTS]


def faults(name, thing):
    """What is missing from the docstring of a function, method, property or class, or wrongly in it."""
    doc = api.docstring(api.function_of(thing))
    if not doc.prose:
        yield f"{name} has no docstring"

    arguments = [api.spelling(parameter) for parameter in api.arguments(thing)]
    attributes, properties, members = [], [], {}
    if inspect.isclass(thing):
        attributes, members = list(api.attributes(thing)), api.members(thing)
        properties = [key for key, member in members.items() if api.is_property(member)]

    allowed = {"Args": arguments + keywords(thing), "Attributes": attributes + properties}
    for title, known in allowed.items():
        documented = doc.names(title)
        for key in dict.fromkeys(documented):
            if key not in known:
                yield f"{name} has no '{key}', which stands under {title}"
            elif documented.count(key) > 1:
                yield f"{name} has '{key}' twice under {title}"
        yield from (f"{name} says nothing of '{key}'" for key, text in doc.entries(title) if not text)

    # An argument that a class keeps as an attribute is documented once, as either.
    # A block's settings must stand under Args, from which its page and its help are made.
    settings = arguments if api.is_block(thing) else []
    covered = doc.names("Args") + [key for key in doc.names("Attributes") if key not in settings]
    if "Args" not in doc.sections:  # users only receive this class, so a property tells enough
        covered += properties
    for key in dict.fromkeys(arguments + attributes):
        if key not in covered:
            yield f"{name} does not document '{key}'"

    for key, member in members.items():
        yield from faults(f"{name}.{key}", member)


def keywords(function):
    """The names that `**options: Unpack[SomeTypedDict]` stands for."""
    for parameter in api.arguments(function):
        if unpacked := re.fullmatch(r"Unpack\[(\w+)\]", str(parameter.annotation)):
            return list(function.__globals__[unpacked[1]].__annotations__)
    return []


@pytest.mark.parametrize("name", DOCUMENTED)
def test_everything_public_is_documented(name):
    found = list(faults(name, api.INTERFACE[name]))
    assert not found, "\n".join(found)


def test_the_page_is_current():
    is_current = api.PAGE.read_text("utf-8") == api.page()
    assert is_current, "docs/api.md is out of date. Run: python docs/make_api.py"


def test_no_public_name_is_missing_from_the_page():
    page = api.page()
    headings = re.findall(r"^### (?:class )?`(\w+)`$", page, re.MULTILINE)
    block_table = page.partition("\n## Blocks\n")[2].partition("\n## ")[0]
    blocks = re.findall(r"\[`(\w+)`\]\(blocks\.md#", block_table)
    assert sorted(headings + blocks) == sorted([*ib.__all__, *(kind.__name__ for kind in api.RETURNED)])


def test_no_method_or_property_is_missing_from_the_page():
    sections = dict(
        re.findall(r"^### class `(\w+)`\n(.*?)(?=^###? |\Z)", api.page(), re.MULTILINE | re.DOTALL)
    )
    for name, text in sections.items():
        kind = api.INTERFACE[name]
        for key, member in vars(kind).items():
            if key.startswith("_") or (api.is_block(kind) and hasattr(ib.Block, key)):
                continue
            if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                assert f"#### `{name}.{key}`" in text
            elif isinstance(member, property):
                assert f"`{key}`" in text


@pytest.mark.parametrize("name", [name for name in ib.__all__ if inspect.isfunction(getattr(ib, name))])
def test_the_class_that_a_function_returns_is_on_the_page(name):
    function = getattr(ib, name)
    result = eval(function.__annotations__["return"], vars(sys.modules[function.__module__]))
    for kind in [result, *typing.get_args(result)]:
        if kind.__module__.startswith("imcblocks."):
            assert kind in api.INTERFACE.values(), "Add it to RETURNED and GROUPS in docs/make_api.py."


def test_a_complete_docstring_passes():
    def clip(value, low, high, *others, **options):
        """Keep a value in a range.

        Args:
            value: a number. This line has a colon, and the next
                one: goes on with it.
            low, high: the range.
            *others: more numbers.
            **options: passed on.

        Returns:
            result: this is no argument.
        """

    assert list(faults("clip", clip)) == []


def test_the_faults_of_a_function_are_found():
    def lag(tau, gain, delay, order, **options):
        """A lag, whose `gain` is named only here.

        Args:
            tau: the time constant.
            tau: the same again.
            theta: an argument that was renamed.
            order:
        """

    assert list(faults("lag", lag)) == [
        "lag has 'tau' twice under Args",
        "lag has no 'theta', which stands under Args",
        "lag says nothing of 'order'",
        "lag does not document 'gain'",
        "lag does not document 'delay'",
        "lag does not document '**options'",
    ]


def test_the_faults_of_a_class_are_found():
    class Meter:
        """A meter.

        Attributes:
            unit: there is none.
        """

        def __init__(self, span):
            self.reading, self._span = 0.0, span

        @property
        def full(self):
            pass

        @classmethod
        def like(cls, other):
            """A copy."""

        def _private(self, anything):
            pass

    assert list(faults("Meter", Meter)) == [
        "Meter has no 'unit', which stands under Attributes",
        "Meter does not document 'span'",
        "Meter does not document 'reading'",
        "Meter.full has no docstring",
        "Meter.like does not document 'other'",
    ]


def test_the_signature_of_a_dataclass_is_no_docstring():
    @dataclasses.dataclass
    class Peak:
        height: float

    assert list(faults("Peak", Peak)) == ["Peak has no docstring", "Peak does not document 'height'"]


def test_a_block_must_document_the_settings_that_it_inherits():
    class StickyValve(ib.Saturation):
        """A valve.

        Args:
            friction: the force that holds it.

        Attributes:
            min: this is the wrong section for a setting.
        """

        friction: float = 0.0

    assert list(faults("StickyValve", StickyValve)) == [
        "StickyValve does not document 'min'",
        "StickyValve does not document 'max'",
        "StickyValve does not document 'direction'",
        "StickyValve does not document 'centre'",
    ]


def test_a_signature_shows_how_to_call():
    def save(path, /, kind="csv", *, tol=1e-8, **options) -> "dict[str, Floats]":  # noqa: F821
        pass

    shown = 'save(path, /, kind="csv", *, tol=1e-8, **options) -> dict[str, ndarray]'
    assert api.signature("save", save) == f"```\n{shown}\n```"


def test_the_stars_of_a_formula_make_no_italics():
    assert api.escaped("2*a*(b)**2, `2*a*b` and *this*") == r"2\*a\*(b)\*\*2, `2*a*b` and *this*"
