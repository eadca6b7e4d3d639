from tests.fixtures.tables import *  # noqa: F403
