"""Users' text on its way into a spreadsheet or a message."""

FORMULA_STARTS = ("=", "+", "-", "@")


def safe_cell(text: str) -> str:
    """Text that a spreadsheet shows as it is, instead of running it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(FORMULA_STARTS)
    return f"'{text}" if risky else text


def printable(text: str, limit: int = 60) -> str:
    """Text from a file, shortened and without control characters, for a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:limit])
    return shown + "..." if len(text) > limit else shown
