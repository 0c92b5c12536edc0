from rrnet.core.strict import run_strictly  # noqa: F401
