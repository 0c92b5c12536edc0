"""Time and memory of `rrnet detect` on a long CSV, beside pandas.read_csv with sleepecg.

    python scripts/benchmark_tables.py [--hours 24] [--layouts seconds,clock,bare] [--scratch FOLDER]

Each run is a new process on one thread, so start-up and writing the beats count on both sides.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmark_scale import FS, format_peer, measure

HOUR_S = 3600
LAYOUTS = {"seconds": "time,ecg\n", "clock": "time,ecg\n", "bare": "ecg\n"}
MAX_MISSED = 0.005  # a run that misses the beats proves nothing


def write_table(path: Path, layout: str, hours: int) -> None:
    """A simulated minute, over and over. Prints a line for each beat in the file."""
    import numpy as np

    from rrnet.dsp.simulator import simulate

    piece = simulate(60, FS, seed=1, ectopic=0.02, noise=0.05)
    cells = [f"{value:.3f}\n" for value in piece.signal]
    seconds = np.arange(60 * FS) / FS
    # Each row starts with a part that holds for a second or a minute, which is filled in by replacing.
    rows = [f"@{t % 1:.3f},{cell}".replace("@0", "@") for t, cell in zip(seconds, cells, strict=True)]
    by_second = ["".join(rows[at : at + FS]) for at in range(0, len(rows), FS)]
    with path.open("w") as out:
        out.write(LAYOUTS[layout])
        for second in range(hours * HOUR_S):
            start = np.datetime64("2026-01-01T08:00:00") + second if layout == "clock" else second
            if layout != "bare":
                out.write(by_second[second % 60].replace("@", str(start)))
            elif second % 60 == 0:
                out.writelines(cells)
    print("\n" * (hours * 60 * len(piece.beats)), end="")


def compare(path: Path, layout: str, hours: int) -> str:
    beats = measure(__file__, "--write", path, "--layouts", layout, "--hours", str(hours)).lines
    ours = measure("-m", "rrnet", "detect", path, *(["--fs", str(FS)] if layout == "bare" else []))
    theirs = measure("-c", format_peer(".csv"), path)
    if abs(ours.lines - 1 - beats) > MAX_MISSED * beats:
        sys.exit(f"rrnet found {ours.lines - 1:,} beats where {beats:,} were simulated.")
    return (
        f"| {layout} | {path.stat().st_size / 1e6:,.0f} MB | {ours.cpu_s:.2f} s | {theirs.cpu_s:.2f} s | "
        f"{ours.cpu_s / theirs.cpu_s:.2f} | {ours.peak_mb:,.0f} MB | {theirs.peak_mb:,.0f} MB | "
        f"{ours.peak_mb / theirs.peak_mb:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--layouts", default=",".join(LAYOUTS))
    parser.add_argument("--scratch", help="a folder with room for the file")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write_table(options.write, options.layouts, options.hours)
        return
    print("| Layout | File | CPU time | Peer | Ratio | Peak memory | Peer | Ratio |\n|---|" + "--:|" * 7)
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        for layout in options.layouts.split(","):
            print(compare(Path(folder) / "ecg.csv", layout, options.hours), flush=True)


if __name__ == "__main__":
    main()
