"""Random data, written as YAML in the many ways that people and programs do."""

import copy
import itertools
import json
import re

KEYS = ["a", "b", "c", "d", "e", "kc", "two words", "λ", "😀", "x:y", "no, yes"]
TEXTS = [
    "1",
    "2.5",
    "-3",
    "r - y",
    "-y",
    "max(1, 2)",
    "it's",
    'a "b"',
    "n #1",
    "😀",
    "é",
    "a: b",
    "[2]/[1]",
    "- y",
]


def random_value(rng, depth):
    draw = rng.random()
    if depth <= 0 or draw < 0.35:
        return rng.choice(TEXTS)
    if draw < 0.55:
        return [random_value(rng, depth - 1) for _ in range(rng.randrange(4))]
    return {key: random_value(rng, depth - 1) for key in rng.sample(KEYS, rng.randrange(4))}


class Author:
    """Each method gives a text and the data that it stands for. Comments are numbered."""

    def __init__(self, rng):
        self.rng, self.numbers, self.anchors = rng, itertools.count(), {}
        self.step, self.has_anchors = rng.choice([1, 2, 2, 4]), rng.random() < 0.5

    def chance(self, probability):
        return self.rng.random() < probability

    def file(self):
        if self.chance(0.08):
            data = {key: random_value(self.rng, 3) for key in KEYS[:3]}
            return json.dumps(data, indent=self.rng.choice([None, 2]), ensure_ascii=False), data
        if self.chance(0.1):
            text, data = self.flow_mapping(3, 0)
        else:
            text, data = self.block_mapping(3, self.rng.choice([0, 0, 0, 2]))
        start = self.rng.choice(["", "", "---\n", "# alone 0.\n\n", "%YAML 1.2\n---\n"])
        text = (
            start
            + text.lstrip("\n")
            + self.rng.choice(["\n", "\n", "", "\n\n", "\n...\n", "\n# alone 00.\n"])
        )
        return text.replace("é", "e\u0301") if self.chance(0.2) else text, data

    def comment(self):
        return f"{' ' * self.rng.choice([1, 2, 5])}# note {next(self.numbers)}." * self.chance(0.3)

    def new_line(self, indent):
        alone = f"{' ' * self.rng.choice([0, indent, indent + 3])}# alone {next(self.numbers) + 1}.\n"
        return "\n" + "\n" * self.chance(0.1) + alone * self.chance(0.15) + " " * indent

    def scalar(self, text, in_brackets):
        needs_quotes = re.search(r": | #|^\[|^- ", text) or (in_brackets and re.search("[,:]", text))
        if not needs_quotes and self.chance(0.8):
            return text
        return self.rng.choice([json.dumps(text, ensure_ascii=False), "'" + text.replace("'", "''") + "'"])

    def anchored(self, text, data):
        if self.has_anchors and self.chance(0.2):
            self.anchors[name := f"n{next(self.numbers)}"] = data
            return f" &{name}{text}", data
        return " !!str" * (isinstance(data, str) and self.chance(0.03)) + text, data

    def alias(self, kind=object):
        names = [name for name, data in self.anchors.items() if isinstance(data, kind)]
        name = self.rng.choice(names) if names and self.chance(0.25) else None
        return name and (f" *{name}", copy.deepcopy(self.anchors[name]))

    def flow_value(self, depth, indent, in_brackets=True):
        if alias := self.alias():
            return alias
        if depth <= 0 or self.chance(0.5):
            data = self.rng.choice(TEXTS)
            text = self.scalar(data, in_brackets)
        elif self.chance(0.5):
            text, data = self.flow_mapping(depth, indent)
        else:
            items = [self.flow_value(depth - 1, indent + 2) for _ in range(self.rng.randrange(4))]
            text, data = self.bracketed("[]", [x.lstrip() for x, _ in items], indent), [x for _, x in items]
        return self.anchored(" " + text, data)

    def pairs(self, least, value, in_brackets):
        merge = self.alias(dict)
        texts, data = ([f"<<:{merge[0]}"], merge[1]) if merge else ([], {})
        for key in self.rng.sample(KEYS, self.rng.randrange(least, 5)):
            text, data[key] = value()
            texts.append(f"{self.scalar(key, in_brackets)}{' ' * self.chance(0.05)}:{text}")
        return texts, data

    def flow_mapping(self, depth, indent):
        def value():
            return (" ", "") if self.chance(0.05) else self.flow_value(depth - 1, indent + 2)

        texts, data = self.pairs(0, value, True)
        return self.bracketed("{}", texts, indent), data

    def bracketed(self, brackets, texts, indent):
        breaks = self.rng.choice([0, 0, 0, 0.4, 1])

        def gap(usual):
            return self.comment() + self.new_line(indent + 2) if self.chance(breaks) else usual

        padding = " " * self.chance(0.2)
        commas = [gap("") + ", " if self.chance(0.05) else "," + gap(" ") for _ in texts[1:]]
        inner = "".join(x + comma for x, comma in zip(texts, [*commas, "," * self.chance(0.2)], strict=False))
        return brackets[0] + gap(padding) + inner + gap(padding) + brackets[1]

    def block_mapping(self, depth, indent):
        texts, data = self.pairs(1, lambda: self.block_value(depth - 1, indent, True), False)
        return "".join(self.new_line(indent) + text for text in texts), data

    def block_value(self, depth, indent, has_key):
        draw, inner = self.rng.random(), indent + self.step
        if draw < 0.05:
            return self.anchored(self.comment(), "")
        if draw < 0.1:  # the comment that ends it keeps a deeper one from being read as its text
            header = self.rng.choice(["|", ">", "|-", ">-"]) + self.comment()
            return self.anchored(f" {header}\n{' ' * inner}# text\n{' ' * indent}# alone 000.", "# text")
        if draw < 0.13:
            return self.anchored(
                f"{self.comment()}\n{' ' * inner}r -\n{' ' * inner}y{self.comment()}", "r - y"
            )
        if draw < 0.6 or depth <= 0:
            text, data = self.flow_value(depth, indent, in_brackets=False)
            return text + self.comment(), data
        if not has_key and self.chance(0.6):
            text, data = self.block_mapping(depth, indent + 2)
            return " " + re.sub(r"\A(?:\s|#.*)*", "", text), data
        if draw < 0.85:
            text, data = self.block_mapping(depth, inner)
            return self.anchored(self.comment() + text, data)
        inner = indent if has_key and self.chance(0.5) else inner
        items = [self.block_value(depth - 1, inner, False) for _ in range(self.rng.randrange(1, 4))]
        text = "".join(f"{self.new_line(inner)}-{text}" for text, _ in items)
        return self.anchored(self.comment() + text, [data for _, data in items])
