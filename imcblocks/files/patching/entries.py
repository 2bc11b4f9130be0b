"""Adding entries to a list or a mapping in a text, and removing them, in the style that it has."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from imcblocks.files.patching.keys import KeyPath, usual_order, within_diagram
from imcblocks.files.patching.source import Slot, is_absent, is_block
from imcblocks.files.patching.splices import Splices
from imcblocks.files.patching.styles import Style, folded
from imcblocks.files.patching.values import Value
from imcblocks.files.yaml_tree import MappingNode, Node, SequenceNode


class New(NamedTuple):
    """An entry to add. In a list, its `key` is its index."""

    key: str | int
    value: Value


class Plan(NamedTuple):
    """What becomes of the entries of a list or a mapping, of which at least one must remain or be added."""

    kept: list[Slot]
    added: dict[Slot | None, list[New]]  # by the kept entry that they follow; None for the start


class Entries:
    """The list or mapping `node`, which stands at a `path`."""

    def __init__(self, splices: Splices, style: Style, node: Node, path: KeyPath) -> None:
        self.splices, self.source, self.style, self.node, self.path = (
            splices,
            splices.source,
            style,
            node,
            path,
        )
        self.slots = self.source.slots(node)

    def change(self, plan: Plan) -> None:
        kept = set(plan.kept)
        removed = [slot for slot in self.slots if slot not in kept]
        if self.node.is_marked:
            self._change_in_brackets(plan, removed)
        else:
            self._change_lines(plan, removed)

    def _change_lines(self, plan: Plan, removed: list[Slot]) -> None:
        source, first = self.source, self.slots[0]
        indent = " " * source.column(first.start)
        for slot in removed:
            self.splices.cut(slot.start, slot.end)
        for before, added in plan.added.items():
            lines = [self._line(new, before or first, len(indent)) for new in added]
            if before:
                blank = "\n" * self._has_blank_lines()
                text = "".join(f"{blank}{indent}{line}\n" for line in lines)
                self.splices.insert(source.line_end(before.end) + 1, text)
            elif source.starts_line(first.start):
                self.splices.insert(source.line_start(first.start), "".join(f"{indent}{x}\n" for x in lines))
            else:  # after a dash
                self.splices.insert(first.start, "".join(f"{line}\n{indent}" for line in lines))

    def _has_blank_lines(self) -> bool:
        """Whether one parts the last two entries."""
        return len(self.slots) > 1 and "\n\n" in self.source.seen[self.slots[-2].end : self.slots[-1].start]

    def _line(self, new: New, neighbour: Slot, column: int) -> str:
        """The text of an entry outside brackets."""
        path, sibling = (*self.path, new.key), self._sibling(new, neighbour)
        style, as_block = self._style_of(sibling), sibling is not None and is_block(sibling.value)
        if isinstance(new.key, int):
            return style.dashed(new.value, path, column, as_block)
        key, value = f"{style.key(new.key)}:", style.after_key(new.value, path, column, as_block)
        return key.ljust(self._key_width() if value.startswith(" ") else 0) + value

    def _sibling(self, new: New, neighbour: Slot) -> Slot | None:
        """An entry whose style the new one should have. Sections and settings each have their own."""
        is_uniform = isinstance(self.node, SequenceNode) or within_diagram(self.path) in {
            ("blocks",), ("subsystems",), ("layout",)
        }  # fmt: skip
        if not is_uniform or isinstance(new.value, str):
            return None
        kind = MappingNode if isinstance(new.value, dict) else SequenceNode
        return next((slot for slot in [neighbour, *self.slots] if isinstance(slot.value, kind)), None)

    def _style_of(self, sibling: Slot | None) -> Style:
        if sibling is None or not isinstance(sibling.value, MappingNode):
            return self.style
        start = self.source.start(sibling.value)
        if not is_block(sibling.value):
            return replace(self.style, padding=" " * self.source.seen.startswith("{ ", start))
        return replace(self.style, step=self.source.column(start) - self.source.column(sibling.start))

    def _key_width(self) -> int:
        """That to which the keys are padded with their colons, if the values stand in one column."""
        slots = [slot for slot in self.slots if not is_block(slot.value) and not is_absent(slot.value)]
        if usual_order(self.path) and not within_diagram(self.path):
            return 0
        widths = {slot.value.start - slot.start - 1 for slot in slots}
        is_padded = any(self.source.seen.startswith("  ", slot.head) for slot in slots)
        return widths.pop() if len(widths) == 1 and is_padded else 0

    def _change_in_brackets(self, plan: Plan, removed: list[Slot]) -> None:
        source, splices, last = self.source, self.splices, plan.kept[-1]
        has_final_comma = self.slots[-1].comma is not None
        for slot in removed:
            splices.cut(slot.start, slot.end)
            self._cut_comma(slot)
        first = plan.kept[0]
        for text in self._texts(plan.added.get(None, []), first):
            space = "\n" + " " * source.column(first.start) if self._has_own_line(first) else " "
            splices.insert(first.start, f"{text},{space}")
        for slot in plan.kept:
            texts = self._texts(plan.added.get(slot, []), slot)
            needs_comma = has_final_comma or slot is not last
            if texts and self._has_own_line(slot):
                self._add_lines(slot, texts, needs_comma)
                continue
            if texts:
                self._insert_after(slot, self._going_on(slot, texts))
            if not needs_comma:
                self._cut_comma(slot)

    def _texts(self, added: list[New], neighbour: Slot) -> list[str]:
        styles = [self._style_of(self._sibling(new, neighbour)) for new in added]
        return [
            style.item(value) if isinstance(key, int) else style.pair(key, value)
            for style, (key, value) in zip(styles, added, strict=True)
        ]

    def _cut_comma(self, slot: Slot) -> None:
        if slot.comma is not None:
            end = slot.comma + 1
            self.splices.cut(slot.comma, end if self.source.ends_line(end) else self.source.next_token(end))

    def _has_own_line(self, slot: Slot) -> bool:
        """Whether it shares its lines only with its comma and a comment."""
        source = self.source
        if slot.comma is not None and slot.comma > source.line_end(slot.end):
            return False
        return source.starts_line(slot.start) and source.ends_line(slot.comma + 1 if slot.comma else slot.end)

    def _add_lines(self, slot: Slot, texts: list[str], needs_comma: bool) -> None:
        if slot.comma is None:
            self._insert_after(slot, ",")
        indent = self.source.seen[self.source.line_start(slot.start) : slot.start]
        lines = ",\n".join(indent + text for text in texts)
        self.splices.insert(self.source.line_end(slot.end) + 1, lines + "," * needs_comma + "\n")

    def _insert_after(self, slot: Slot, text: str) -> None:
        """A comma must not touch the colon of a key without a value."""
        self.splices.insert(slot.end, " " * is_absent(slot.value) + text)

    def _going_on(self, slot: Slot, texts: list[str]) -> str:
        """Entries after one that shares its line. Positions and blocks go on in a new line if need be."""
        source = self.source
        if within_diagram(self.path) not in {("layout",), ("blocks",)}:
            return "".join(f", {text}" for text in texts)
        is_on_first_line = source.line_start(slot.start) <= source.start(self.node)
        indent = source.indent(slot.start) + self.style.step * is_on_first_line
        return folded(texts, source.column(slot.end), indent)
