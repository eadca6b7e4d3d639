from tests.fixtures.frames import *  # noqa: F403
