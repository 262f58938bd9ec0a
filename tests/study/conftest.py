from cli.fixtures import *  # noqa: F403
