"""An array that `Fit` lists as having a value for each covariate needs no other code to be stored."""

from types import SimpleNamespace

import numpy as np
import pytest

from simstudy.fitting.fit import ARRAYS, PerCovariate
from simstudy.guard.attempt import FitResult
from simstudy.runner.block_builder import BlockBuilder
from simstudy.status import Status
from simstudy.store.block import Block


def stored(**further):
    """A block of one fit, to covariates whose SDs are 1, 2 and 4."""
    fit = SimpleNamespace(coef=np.array([0, 1, 1.0]), intercept=0.0, tuning={}, se=None, **further)
    builder = BlockBuilder(1, 1, 3)
    builder.record_scales(0, SimpleNamespace(center=np.zeros(3), scale=np.array([1, 2, 4.0])))
    builder.record(0, 0, FitResult(Status.OK, fit=fit))
    return Block.from_bytes(builder.to_block([SimpleNamespace(fingerprint="", timeout=None)], [1]).to_bytes())


@pytest.mark.parametrize(("scaled", "expected"), [(True, [0, np.nan, 2]), (False, [0, np.nan, 8])])
def test_a_further_array_is_stored_and_is_absent_from_older_blocks(monkeypatch, scaled, expected):
    older = stored()
    monkeypatch.setitem(ARRAYS, "further", PerCovariate(scaled, stored=True, absent=np.nan))
    block = stored(further=np.array([0, np.nan, 8]))
    np.testing.assert_array_equal(block.dense("further")[0, 0], expected)
    np.testing.assert_array_equal(block.dense("coef")[0, 0], [0, 0.5, 0.25])
    np.testing.assert_array_equal(older.dense("further")[0, 0], [np.nan] * 3)
    assert older.sparse("further").nnz == 0
