"""Records that are declared once, as annotated classes, for the type checker, NumPy and numba alike.

numba can change the fields of a NumPy record in place, so the kernel keeps its state in arrays of them.
"""

import inspect
import operator
from collections import namedtuple
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, ClassVar, Protocol, Self, TypeVar, dataclass_transform, overload

import numpy as np
from numpy.typing import NDArray

from imcblocks.arrays import Floats

Row = TypeVar("Row", covariant=True)

_STORED_AS: dict[object, type] = {int: np.int64, float: np.float64, bool: np.bool_, Floats: np.float64}


class Table(Protocol[Row]):
    """A NumPy array of the records of one Struct: `table[k].field` is a number, `table["field"]` a column."""

    @overload
    def __getitem__(self, row: int, /) -> Row: ...
    @overload
    def __getitem__(self, rows: slice, /) -> "Table[Row]": ...
    @overload
    def __getitem__(self, field: str, /) -> NDArray[Any]: ...
    def __iter__(self) -> Iterator[Row]: ...
    def __len__(self) -> int: ...


@dataclass_transform(kw_only_default=True)
class Struct:
    """A subclass lists the fields of a record. An instance holds the values for one row of a Table.

    Every default is zero, since a new table is. A field of the type Floats has the length of its default.
    """

    dtype: ClassVar[np.dtype[np.void]]
    Scalar: ClassVar[type]  # what NumPy gives for one row: it makes `row.field` mean `row["field"]`
    Copy: ClassVar[Any]  # a named tuple with the same fields

    def __init_subclass__(cls) -> None:
        kinds = inspect.get_annotations(cls)
        fields = [(name, _STORED_AS[kind], np.shape(getattr(cls, name, 0))) for name, kind in kinds.items()]
        where = {"__module__": cls.__module__, "__qualname__": f"{cls.__qualname__}.Scalar"}  # for pickle
        cls.Scalar = type("Scalar", (np.void,), {name: _attribute(name) for name in kinds} | where)
        cls.Copy = namedtuple(cls.__name__, kinds)  # type: ignore[misc]
        cls.dtype = np.dtype((cls.Scalar, np.dtype(fields, align=True)))

    def __init__(self, **fields: Any) -> None:
        self.__dict__ = fields

    @classmethod
    def zeros(cls, count: int) -> Table[Self]:
        return np.zeros(count, cls.dtype)

    @classmethod
    def columns(cls, **columns: Any) -> Table[Self]:
        """A table from some of its columns, of which the first gives the length."""
        table = np.zeros(len(next(iter(columns.values()), ())), cls.dtype)
        for name, column in columns.items():
            table[name] = column
        return table

    @classmethod
    def from_tuples(cls, names: Sequence[str], rows: Sequence[tuple[float, ...]]) -> Table[Self]:
        """A table from rows with the fields `names`. It is quicker than making an instance for each."""
        table = np.zeros(len(rows), cls.dtype)
        np.ndarray(len(rows), _some_fields(cls.dtype, tuple(names)), table)[:] = list(rows)
        return table

    @classmethod
    def read(cls, table: Table[Self]) -> list[Self]:
        """A read-only copy of each row, with the same fields, in Python's own numbers."""
        return list(map(cls.Copy._make, np.asarray(table).tolist()))


@cache
def _some_fields(dtype: np.dtype[np.void], names: tuple[str, ...]) -> np.dtype[np.void]:
    """The same layout in memory, with only these fields, in this order."""
    return dtype[list(names)]


def _attribute(name: str) -> property:
    return property(operator.itemgetter(name), lambda row, value: row.__setitem__(name, value))
