from rrnet.cli.printing import print_markdown  # noqa: F401
