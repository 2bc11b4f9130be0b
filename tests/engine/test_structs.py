"""The kernel's records: declared as classes, filled by name, and shared with NumPy."""

import pickle

import numpy as np
import pytest

from imcblocks.engine.compilation.structs import Struct
from imcblocks.engine.kernel import gauge, records
from imcblocks.engine.kernel.records import Term, Variable
from imcblocks.engine.series.records import WORD

KINDS = [kind for kind in Struct.__subclasses__() if kind.__module__ in (records.__name__, gauge.__name__)]


def test_a_field_is_the_same_memory_by_attribute_and_by_column():
    table = Variable.columns(value=[1.0, 2.0], kind=3)
    table[1].value += 5
    table[0].z[:] = 4
    assert table["value"].tolist() == [1, 7]
    assert table["z"].sum(axis=1).tolist() == [32, 0]
    assert [row.kind for row in Variable.read(table)] == [3, 3]


def test_a_misspelt_field_is_refused():
    with pytest.raises(ValueError, match="wieght"):
        Term.columns(wieght=[1.0])


def test_a_table_reaches_another_process_whole():
    assert pickle.loads(pickle.dumps(Term.columns(weight=[2.0])))[0].weight == 2


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_record_starts_as_its_defaults_say_and_is_whole_words(kind):
    assert not any(np.any(getattr(kind, name, 0)) for name in kind.dtype.names)
    assert kind.dtype.itemsize % WORD == 0
