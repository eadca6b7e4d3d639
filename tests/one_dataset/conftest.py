from tests.fixtures.figures import browser  # noqa: F401
from tests.fixtures.frames import *  # noqa: F403
