import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly, and return its path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def clean():
    """A small table with a name beyond ASCII, negative numbers, whole numbers and thousands."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "y": rng.normal(size=12).round(4),
            "größe": rng.normal(170, 9, 12).round(1),
            "age": rng.integers(20, 80, 12),
            "income": rng.uniform(500, 90_000, 12).round(2),
        }
    )
