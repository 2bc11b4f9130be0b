"""The changes that the page can make to a draft. They read and patch its text, and evaluate nothing.

An edit is `{op, ...}`, and acts on one level of the diagram. `applying.apply` does a list of them.

| op               | Its arguments                  | What it does                                          |
| ---------------- | ------------------------------ | ----------------------------------------------------- |
| add              | type, at?, name?               | Adds a block, or with the type "input" an input       |
| insert           | signal, sockets, name or type  | Puts a block, or a new one `at` a point, into a wire  |
| delete           | names                          | Removes blocks and inputs, and all that reads them    |
| rename           | name, to                       | Renames a block or an input, wherever it is read      |
| move             | positions                      | Writes the centre [x, y] of each part, by its id      |
| connect          | signal, block, port, item?     | Adds a + term to a sum. `item` may be "new"           |
| disconnect       | block, port, item, signal      | Removes a term. A `signal` of null is the constant    |
| flip             | block, port, item, signal      | Changes the sign of a term                            |
| set              | block, key, text               | Sets a setting, a port or the type. "" removes it     |
| set_diagram      | key, text                      | Sets name, inputs, outputs, loops, until or start     |
| set_parameter    | name, text, item?, may_add?    | Sets or adds a parameter, or sets one of its elements |
| rename_parameter | name, to                       | Renames it, wherever it is read                       |
| remove_parameter | name                           | Puts its value wherever it is read                    |
| make_parameter   | block?, key, span, name?       | Names a number of a block, or of the parameter `key`  |
| paste            | text, offset?, corner?         | Adds what the action `copy` gave, or a typed snippet  |
| group            | names                          | Makes a subsystem of some blocks                      |
| text             | text                           | Replaces the whole text                               |

An `item` counts from 0. A `text` is YAML as typed in a field. A `span` is one that `numbers.numbers_in` finds
in the value's spelling. The outcome has the `names` of new blocks, the name of a new `parameter`, and
any `cautions` to show.
"""
