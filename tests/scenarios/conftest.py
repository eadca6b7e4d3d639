import pytest

from simstudy.design.load import load_design
from simstudy.scenarios.sources import open_source


@pytest.fixture
def source_of():
    def build(block, **sections):
        design = load_design({"scenarios": [block], "methods": ["ols"], **sections})
        return open_source(design.scenarios[0], design.seed)

    return build
