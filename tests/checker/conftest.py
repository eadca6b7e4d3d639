from tests.fixtures.plugins import *  # noqa: F403
