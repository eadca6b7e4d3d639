from tests.fixtures.explorer import reader  # noqa: F401
from tests.fixtures.figures import *  # noqa: F403
