import pytest

from simstudy.data.sources import open_source
from simstudy.design.load import load_design


@pytest.fixture
def source_of():
    def build(block, **sections):
        design = load_design({"scenarios": [block], "methods": ["ols"], **sections})
        return open_source(design.scenarios[0], design.seed)

    return build
