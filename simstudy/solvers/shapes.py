"""The types of the arrays that kernels take. A kernel is compiled for the annotations of its arguments."""

from typing import Annotated, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class Layout(NamedTuple):
    """Of a contiguous array."""

    dimensions: int
    dtype: type = np.float64


WRITABLE = "writable"
Out = Annotated[T, WRITABLE]  # Out[Vector] is a vector that the kernel writes to

Vector = Annotated[np.ndarray, Layout(1)]
Matrix = Annotated[np.ndarray, Layout(2)]
Matrices = Annotated[np.ndarray, Layout(3)]
Integers = Annotated[np.ndarray, Layout(1, np.int64)]
IntegerMatrix = Annotated[np.ndarray, Layout(2, np.int64)]
Masks = Annotated[np.ndarray, Layout(2, np.bool_)]
