"""Print Tables 1 and 2 of Rasiah et al. (1995) as Markdown, rebuilt on public test records."""

import argparse
import tempfile
from collections.abc import Sequence

import rrnet
from rrnet.cli.printing import print_markdown
from rrnet.evaluation.results import DetectorResult

DETECTORS = ("af1", "af2", "af3", "fd1", "fd2", "fs1", "fs2", "df1", "df2", "mlp", "pnn")
TITLES = (*(name.upper() for name in DETECTORS[:-1]), "PNN, eq. 2", "PNN, eq. 3")
SETS = ("mitdb:ds2", "nstdb:118")


def print_results(results: Sequence[DetectorResult], without: Sequence[DetectorResult] = ()) -> None:
    """With the results `without` the post-processor, also the change in false detections."""
    totals = [result.total for result in results]
    rows: list[list[object]] = [
        ["Time, s", *(f"{result.run_time_s:.2f}" for result in results)],
        ["Detections", *(total.tp + total.fp for total in totals)],
        ["True", *(total.tp for total in totals)],
        ["False", *(total.fp for total in totals)],
        ["Missed", *(total.fn for total in totals)],
        ["Cost", *(total.errors for total in totals)],
        ["F1 %", *(f"{100 * total.f1:.2f}" for total in totals)],
    ]
    if without:
        pairs = [(total.fp, before.total.fp) for total, before in zip(totals, without, strict=True)]
        rows.append(
            ["Change in false", *(f"{now / before - 1:+.0%}" if before else "-" for now, before in pairs)]
        )
    print_markdown(["", *TITLES], rows)


def print_tables(records: str, detectors: Sequence[str], data: str | None) -> None:
    plain, processed = (
        rrnet.evaluate(records, [f"{name}+{stage}" for name in detectors], data=data).results
        for stage in ("none", "triangular")
    )
    print(f"## `{records}`: {len(plain[0].records)} records, {plain[0].total.beats:,} beats\n")
    print("Table 1, without the post-processor (`+none`):\n")
    print_results(plain)
    print("Table 2, with it (`+triangular`):\n")
    print_results(processed, plain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=SETS, help="each gets its own two tables")
    parser.add_argument("--data", help="folder that holds mitdb, svdb and nstdb; default: RRNET_DATA")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # The shipped PNN has equal priors (eq. 2). The paper chose the classes' frequencies (eq. 3).
        as_in_paper = rrnet.train("pnn", arguments.data, folder, overrides={"model.prior": "frequency"})
        for records in arguments.sets:
            print_tables(records, [*DETECTORS, str(as_in_paper.checkpoint)], arguments.data)


if __name__ == "__main__":
    main()
