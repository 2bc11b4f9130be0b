"""The least change to a text that makes it hold another value.

The tree is walked beside the wanted value, in the order of the text. So when an alias is met, what its anchor
will hold is known: the alias stays if that is still what is wanted there, and is written out if not.
"""

from __future__ import annotations

from difflib import SequenceMatcher

from imcblocks.expr.spelling import respelt
from imcblocks.files.patching.entries import Entries, New, Plan
from imcblocks.files.patching.keys import KeyPath, usual_order, within_diagram
from imcblocks.files.patching.source import Slot, Source, is_absent, is_block, is_collection, leaves
from imcblocks.files.patching.splices import Splices
from imcblocks.files.patching.styles import Style, is_spread
from imcblocks.files.patching.values import (
    Bare,
    Quoted,
    Renamed,
    Typed,
    Value,
    Values,
    is_same,
    key_of,
    merged,
    merged_nodes,
)
from imcblocks.files.yaml_nodes import MERGE, is_empty
from imcblocks.files.yaml_tree import AliasNode, MappingNode, Node, ScalarNode, SequenceNode


def patched(source: Source, values: Values, wanted: Value) -> str:
    """The text, changed to hold `wanted`. What is to stay should be the very objects that `values` gave."""
    patch, root = _Patch(source, values), source.root
    if root is None:
        return source.text + "".join(f"{entry}\n" for entry in patch.style.entries(wanted, (), 0))
    patch.change(Slot(None, root, root.start, root.start, source.end(root), None), wanted, (), False)
    return patch.splices.result()


def _style_of(source: Source) -> Style:
    """The indentation of the first section that shows it."""
    root = source.root
    if not isinstance(root, MappingNode) or not root.value:
        return Style()
    if root.is_marked:
        return Style(is_json=source.seen[root.value[0][0].start] == '"')
    steps = {
        type(value): source.column(source.start(value)) - source.column(source.start(root))
        for _, value in reversed(root.value)
        if is_block(value)
    }
    step = steps.get(MappingNode, Style.step)
    return Style(step, steps.get(SequenceNode, step))


class _Patch:
    def __init__(self, source: Source, values: Values) -> None:
        self.source, self.values = source, values
        self.splices, self.style = Splices(source), _style_of(source)
        self.anchored: dict[Node, Value] = {}  # what each anchor that has been passed, and stays, will hold

    def change(self, slot: Slot, wanted: Value, path: KeyPath, in_brackets: bool) -> None:
        node, source = slot.value, self.source
        if self.values.of(node) is wanted and not source.aliased:
            return
        if isinstance(node, AliasNode):
            is_done = node.value in self.anchored and is_same(self.anchored[node.value], wanted)
        elif isinstance(node, ScalarNode):
            is_done = self._is_spelt(node, wanted, in_brackets)
        else:
            is_done = self._change_collection(slot, wanted, path)
        if not is_done:
            self._replace(slot, wanted, path, in_brackets)
        if node in source.aliased:
            self.anchored[node] = wanted

    def _is_spelt(self, node: Node, wanted: Value, in_brackets: bool) -> bool:
        old = self.values.of(node)
        if isinstance(wanted, Bare) and isinstance(old, Quoted) and str(old) == wanted:
            return self.style.inline(wanted, in_brackets) != wanted  # it cannot do without its quotes
        return is_same(old, wanted)

    def _change_collection(self, slot: Slot, wanted: Value, path: KeyPath) -> bool:
        """Change its entries, unless it is better written anew."""
        node, source = slot.value, self.source
        if not isinstance(wanted, dict if isinstance(node, MappingNode) else list):
            return False
        if not node.value or not wanted:
            return is_same(self.values.of(node), wanted) and self._stays(node)
        if node.is_marked and not source.has_brackets(node):
            return self._stays(node) and is_same(self.values.of(node), wanted)
        if isinstance(wanted, Typed) and node.is_marked and "\n" not in source.seen[node.start : node.end]:
            return source.on_one_line(node) == wanted.spelling and self._stays(node)
        if isinstance(wanted, dict):
            plan = self._plan_mapping(node, wanted, path)
        else:
            plan = self._plan_list(node, wanted, path)
        if node.is_marked and not plan.kept:
            return False
        if plan.added or len(plan.kept) < len(node.value):
            Entries(self.splices, self.style, node, path).change(plan)
        return True

    def _stays(self, node: Node) -> bool:
        """Whether it means what it did if it is left alone. If so, the anchors in it count as passed."""
        if not self.source.aliased:
            return True
        inner = {x: self.values.of(x) for x in self.source.aliased if node.start <= x.start < node.end}
        inner = {x: value for x, value in inner.items() if x.end <= node.end}
        anchored = self.anchored | inner
        targets = [leaf.value for leaf in leaves(node) if isinstance(leaf, AliasNode)]
        if not all(x in anchored and is_same(anchored[x], self.values.of(x)) for x in targets):
            return False
        self.anchored = anchored
        return True

    def _plan_list(self, node: Node, wanted: list[Value], path: KeyPath) -> Plan:
        plan, slots = Plan([], {}), self.source.slots(node)
        origins = _origins(self.values.of(node), wanted)
        for index, value in enumerate(wanted):
            if index in origins:
                plan.kept.append(slots[origins[index]])
                self.change(plan.kept[-1], value, (*path, index), node.is_marked)
            else:
                plan.added.setdefault(plan.kept[-1] if plan.kept else None, []).append(New(index, value))
        return plan

    def _plan_mapping(self, node: Node, wanted: dict[str, Value], path: KeyPath) -> Plan:
        plan, known = Plan([], {}), usual_order(path)
        keys = {key.old if isinstance(key, Renamed) else key: key for key in wanted}
        own: dict[str, Slot] = {}
        inherited: dict[str, Value] | None = None
        has_merge = False
        for slot in self.source.slots(node):
            assert slot.key is not None
            old = key_of(slot.key)
            if old == MERGE:
                if not has_merge:
                    has_merge, inherited = True, self._inherited(node, wanted)
                if inherited is not None:
                    plan.kept.append(slot)
            elif old in keys:
                key = keys[old]
                plan.kept.append(slot)
                self._change_key(slot.key, key)
                value = self.values.of(slot.value) if key in own else wanted[key]  # a repeated key
                self.change(slot, value, (*path, respelt(key, known)), node.is_marked)
                own.setdefault(key, slot)
        merge = next((slot for slot in plan.kept if slot.key and slot.key.value == MERGE), None)
        before = merge if plan.kept and plan.kept[0] is merge else None
        for key, value in wanted.items():
            if key in own:
                before = own[key]
            elif not (inherited and key in inherited and is_same(inherited[key], value)):
                plan.added.setdefault(before, []).append(New(key, value))
        return plan

    def _change_key(self, node: Node, key: str) -> None:
        is_alias = isinstance(node, AliasNode)
        if key != key_of(node) or (is_alias and self.anchored.get(node.value) != key):
            start = self.source.start(node)
            quote = self._quote(node)
            text = self.style.inline(Quoted(key), True, quote) if quote else self.style.key(key)
            self.splices.replace(start, self.source.end(node), text)
        if node in self.source.aliased:
            self.anchored[node] = Quoted(key) if node.is_marked else key

    def _inherited(self, node: Node, wanted: dict[str, Value]) -> dict[str, Value] | None:
        """What its merges will bring. None if they must go, since they would bring too much or are lost."""
        sources, anchored = [], self.anchored
        for source in merged_nodes(node):
            if isinstance(source, AliasNode) and isinstance(self.anchored.get(source.value), dict):
                sources.append(self.anchored[source.value])
            elif self._stays(source):
                sources.append(self.values.of(source))
        entries = merged(sources)
        if len(sources) == len(merged_nodes(node)) and entries.keys() <= wanted.keys():
            return entries
        self.anchored = anchored
        return None

    def _quote(self, node: Node) -> str:
        mark = (
            self.source.seen[self.source.start(node)] if type(node) is ScalarNode and node.is_marked else ""
        )
        return mark if mark in "'\"" else ""

    def _replace(self, slot: Slot, wanted: Value, path: KeyPath, in_brackets: bool) -> None:
        """Write a value anew. Its anchor stays, and so do the comments in it."""
        node, source = slot.value, self.source
        start = slot.head if is_absent(node) else source.start(node)
        text = self._text(slot, wanted, path, in_brackets)
        if is_block(node) or is_empty(node) or node.tag or text.startswith("\n") or not text.strip():
            start, text = slot.head, self._head(slot) + text
            if not path or (in_brackets and slot.key is None):
                text = text.lstrip()
        else:
            text = text.lstrip()
        is_emptied = is_collection(node) and wanted in ({}, [])
        self._splice_around_comments(slot, start, text, in_brackets, is_emptied)

    def _head(self, slot: Slot) -> str:
        """What must come before a new value: the colon if there is none, and the old value's anchor."""
        node, source = slot.value, self.source
        properties = "" if is_absent(node) else source.seen[node.start : source.after_properties(node)]
        colon = ":" if slot.key and slot.head == source.end(slot.key) else ""
        return colon + "".join(f" {word}" for word in properties.split() if word.startswith("&"))

    def _text(self, slot: Slot, wanted: Value, path: KeyPath, in_brackets: bool) -> str:
        """What follows the colon or the dash. It starts with a space or a line feed, unless it is empty."""
        node, style, column = slot.value, self.style, self.source.column(slot.start)
        inline = style.inline(wanted, in_brackets, self._quote(node))
        if in_brackets:
            return f" {inline}" if inline or slot.key else " ''"
        if not path and is_spread(wanted, path) and self.source.starts_line(slot.start):
            return f"\n{' ' * column}".join(style.entries(wanted, path, column))
        keeps_brackets = self.source.has_brackets(node) and node.value and within_diagram(path) != ("layout",)
        if slot.key is None or isinstance(wanted, str) or keeps_brackets:
            return f" {inline}" if inline else ""
        return style.after_key(wanted, path, column)

    def _splice_around_comments(
        self, slot: Slot, start: int, text: str, in_brackets: bool, is_emptied: bool
    ) -> None:
        """The first line keeps its comment. Others get their own lines, unless their entries are deleted."""
        source, end = self.source, slot.end
        if not in_brackets and ("\n" in text or source.comments(start, end)):
            end = source.line_end(end)
        elif in_brackets and start == end and source.seen.startswith(" ,", end):
            self.splices.replace(end, end + 1, "")
        first, *rest = text.split("\n")
        for comment in source.comments(start, end):
            if comment.end == source.line_end(start):
                code = source.text[start : comment.start]
                first += (code[len(code.rstrip()) :] or " ") + source.text[comment.start : comment.end]
            elif source.starts_line(comment.start):
                rest.append(source.text[source.line_start(comment.start) : comment.end])
            elif not is_emptied:
                rest.append(" " * source.indent(comment.start) + source.text[comment.start : comment.end])
        if in_brackets and source.comments(start, end):
            rest.append(" " * (source.indent(slot.start) + self.style.step))
        self.splices.replace(start, end, "\n".join([first, *rest]))


def _origins(old: list[Value], new: list[Value]) -> dict[int, int]:
    """For the index of each item that stays or is changed, the index that it had."""
    if len(old) == len(new):
        return {index: index for index in range(len(new))}
    origins: dict[int, int] = {}
    matcher = SequenceMatcher(None, list(map(repr, old)), list(map(repr, new)), autojunk=False)
    if set(map(id, new)) & set(map(id, old)):
        matcher = SequenceMatcher(None, list(map(id, old)), list(map(id, new)), autojunk=False)  # type: ignore[arg-type]
    for _, old_start, old_end, start, end in matcher.get_opcodes():
        origins.update(zip(range(start, end), range(old_start, old_end), strict=False))
    return origins
