"""Random numbers that come from names, never from a position, a worker or a global generator."""

import hashlib
import json

import numpy as np

_ENCODER = json.JSONEncoder(
    sort_keys=True, default=lambda array: hashlib.sha256(np.ascontiguousarray(array, "<f8").data).hexdigest()
)


def digest(*names: object) -> str:
    """A hash of JSON-like values and arrays, the same on every machine and for any order of a mapping."""
    return hashlib.sha256(_ENCODER.encode(names).encode()).hexdigest()


def derive_seed(*names: object) -> int:
    """A 63-bit seed."""
    return int(digest(*names)[:16], 16) >> 1


def derive_rng(*names: object) -> np.random.Generator:
    # PCG64 by name: numpy may change its default generator.
    return np.random.Generator(np.random.PCG64(int(digest(*names)[:32], 16)))
