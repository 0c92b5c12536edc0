"""`rrnet detectors`"""


def command() -> None:
    """List the built-in detectors and the rhythm stages."""
    from rrnet.api import DETECTORS, load
    from rrnet.cli.printing import print_table, print_text
    from rrnet.scoring.tables import TEXT, Column, Table

    columns = [Column(label.lower(), label, TEXT) for label in ("Name", "Stage", "Method")]
    rows = [(name, load(name).rhythm, summary) for name, summary in DETECTORS.items()]
    print_table(Table("detectors", "", columns, rows))
    print_text(
        "A checkpoint's path and exec:COMMAND are detectors too. Add +none, +triangular or +adaptive "
        "to any of them to choose the rhythm stage."
    )
