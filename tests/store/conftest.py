from tests.fixtures.runs import *  # noqa: F403
