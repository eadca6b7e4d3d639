"""A design from some of a sample's columns, in one pass over them."""

from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Integers, Matrix, Out, Vector


@kernel
def copy_multiplied(columns: Matrix, used: Integers, multipliers: Vector, out: Out[Matrix]) -> None:
    """out[k] = multipliers[k] columns[used[k]]. The padding of `out` is left alone."""
    for k in range(len(used)):
        source, target, multiplier = columns[used[k]], out[k], multipliers[k]
        for i in range(len(source)):
            target[i] = multiplier * source[i]
