from tests.fixtures.plugins import *  # noqa: F403
from tests.fixtures.runs import *  # noqa: F403
