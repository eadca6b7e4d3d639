from tests.fixtures.figures import *  # noqa: F403
