"""Records with named fields, held as the rows of one array.

A whole table of them is cheap to copy, to send and to hand to a kernel. NumPy's structured arrays
would do the same, but their fields have no types or docstrings, and cost more to reach.
"""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cvm_eot_ros.geometry import Array, Indices, Mask

Some = TypeVar("Some", bound="Records")


class Records:
    """A number of records. A subclass declares their fields, whose order is that of the columns."""

    WIDTH: ClassVar[int] = 0
    """How many numbers the declared fields take."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows

    @classmethod
    def zeros(cls: type[Some], count: int) -> Some:
        """Return records whose every field is zero."""
        return cls(np.zeros((count, cls.WIDTH)))

    @classmethod
    def joined(cls: type[Some], parts: Sequence[Some]) -> Some:
        """Return the records of all the parts, in order."""
        return cls(np.concatenate([part.rows for part in parts]))

    def copy(self: Some) -> Some:
        """Return records that can be changed without changing these."""
        return type(self)(self.rows.copy())

    def take(self: Some, which: Indices) -> Some:
        """Return what indexing by these numbers does, but faster."""
        return type(self)(self.rows.take(which, axis=0))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self: Some, which: Mask | Indices | slice) -> Some:
        return type(self)(self.rows[which])

    def __setitem__(self: Some, which: Mask | Indices | slice, records: Some) -> None:
        self.rows[which] = records.rows


def column(kind: type[Records], field: str) -> int:
    """Return where a field begins in a row, for compiled code that reads rows as lists."""
    probe = kind.zeros(1)
    setattr(probe, field, 1)
    return int(probe.rows[0].argmax())


class _Columns:
    def __init__(self, width: int = 1) -> None:
        self._width = width

    def __set_name__(self, owner: type[Records], name: str) -> None:
        first, owner.WIDTH = owner.WIDTH, owner.WIDTH + self._width
        self._place = slice(None), first if self._width == 1 else slice(first, owner.WIDTH)

    def __set__(self, records: Records, values: ArrayLike) -> None:
        records.rows[self._place] = values


class Field(_Columns):
    """One number in each record, or `width` of them. Reading it gives a view."""

    def __get__(self, records: Records, owner: object = None) -> Array:
        return records.rows[self._place]


class Flag(_Columns):
    """A truth value in each record. Reading it gives a copy, so it must be assigned whole."""

    def __get__(self, records: Records, owner: object = None) -> Mask:
        return records.rows[self._place] > 0
