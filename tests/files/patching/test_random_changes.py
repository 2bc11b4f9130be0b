"""Random changes to texts in many spellings, against plain data and the reader's own view of the result."""

import copy
import json
import random
import re
from collections import Counter
from pathlib import Path

import pytest
from files.patching.random_yaml import KEYS, Author, random_value

from imcblocks.files.patching.text import YamlText
from imcblocks.files.yaml_nodes import Document
from imcblocks.files.yaml_tree import MappingNode, SequenceNode


def read(text):
    document = Document(Path("random.yaml"), text)

    def data(node):
        if isinstance(node, MappingNode):
            return {key: data(item.node) for key, item in document.items(node, "a mapping").items()}
        return list(map(data, node.value)) if isinstance(node, SequenceNode) else document.text(node)

    found = data(document.root)
    assert not document.findings
    return found


def containers(data, path=()):
    if not isinstance(data, str):
        yield path, data
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from containers(data[key], (*path, key))


def random_change(rng, text, data):
    """The kind of change, and the changed text. The data is changed in place."""
    path, parent = rng.choice(list(containers(data)))
    is_mapping = isinstance(parent, dict)
    present = list(parent) if is_mapping else list(range(len(parent)))
    free = rng.choice(
        [key for key in [*KEYS, f"k{rng.random()}"] if key not in parent] if is_mapping else [len(parent)]
    )
    kind = rng.choice(["add", "set", "delete", "rename" if is_mapping else "set"]) if present else "add"
    key = free if kind == "add" else rng.choice(present)
    path = (*path, key)
    if kind == "delete":
        del parent[key]
        return kind, text.delete(path)
    if kind == "rename":
        parent[free] = parent.pop(key)
        return kind, text.rename(path, free)
    value = random_value(rng, 2)
    if kind == "add" and not is_mapping:
        parent.append(None)
    if kind == "set" and not (isinstance(value, str) and isinstance(parent[key], str)):
        kind = "rebuild"
    kind = kind if present else "fill"
    parent[key] = copy.deepcopy(value)
    return kind, text.set(path, value)


def check_changes(seed):
    rng = random.Random(seed)
    written, data = Author(rng).file()
    text, data = YamlText(written), json.loads(json.dumps(data))  # a copy that shares nothing
    assert text.get(()) == read(written) == data
    assert text.set((), data).text == written
    for _ in range(5):
        before = text.text
        kind, text = random_change(rng, text, data)
        after = text.text
        assert read(after) == data
        assert Counter(re.findall(r"# alone.*", after)) == Counter(re.findall(r"# alone.*", before))
        assert after.endswith("\n") == before.endswith("\n") or kind in ("delete", "rebuild")
        if "*" in before:
            continue  # other places may have to be written out
        if kind in ("add", "fill", "set", "rename"):
            assert sorted(re.findall(r"# note.*", after)) == sorted(re.findall(r"# note.*", before))
        gone, come = Counter(before.split("\n")), Counter(after.split("\n"))
        gone, come = gone - come, come - gone
        most = {"add": 2, "rename": 1, "set": 3}  # a scalar may take several lines
        assert gone.total() <= most.get(kind, len(before))
        assert kind != "delete" or come.total() <= 3


@pytest.mark.parametrize("first_seed", [0, 100])
def test_random_changes_keep_the_meaning_the_comments_and_the_other_lines(first_seed):
    for seed in range(first_seed, first_seed + 100):
        check_changes(seed)
