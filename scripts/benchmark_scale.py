"""Measure `rrnet detect` on long files and from a cold start, each beside a peer in the same run.

    python scripts/benchmark_scale.py [--only start,growth,wfdb,edf,described,monitor] [--scratch FOLDER]

The recordings are simulated, and each is deleted after use: the largest takes 610 MB of disk. The peers read
the whole file with wfdb or edfio and detect with sleepecg (`pip install '.[peers]'`), which takes
about 6 GB of memory for a week. Needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

FS, PIECE_S = 250, 1800
DAY_S = 86400
THREADS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
PEERS = {
    ".hea": ("wfdb + sleepecg", "import wfdb; x = wfdb.rdrecord(sys.argv[1][:-4]).p_signal[:, 0]"),
    ".edf": ("edfio + sleepecg", "import edfio; x = edfio.read_edf(sys.argv[1]).signals[0].data"),
    ".csv": ("pandas + sleepecg", "import pandas; x = pandas.read_csv(sys.argv[1])['ecg'].to_numpy()"),
}
DETECT = "import sys; from rrnet.cli.main import main; main(['detect', sys.argv[1]])"
# Start-up would flatter the ratio, so one warm process does it all. Ten short runs take as long as one long
# one, and so meet as much interference from other work.
GROWTH = """
import contextlib, os, statistics, sys, time
code, short, long = sys.argv[1:]
def run(path):
    sys.argv[1], started = path, time.process_time()
    with open(os.devnull, "w") as sink, contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink):
        try:
            exec(code, {})
        except SystemExit as stop:
            assert not stop.code
    return time.process_time() - started
run(short)
print(statistics.median(run(long) / statistics.mean(run(short) for _ in range(10)) for _ in range(3)))
"""


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    lines: int


def measure(*command: str | Path) -> Usage:
    """One new process. This one stays small, as a child's peak memory counts from its parent's."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        started = time.perf_counter()
        child = subprocess.Popen([sys.executable, *command], stdout=out, stderr=err, env=os.environ | THREADS)
        _, status, usage = os.wait4(child.pid, 0)
        wall_s = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if child.returncode:
            sys.exit(f"{command} ended with status {child.returncode}:\n{err.read().decode()}")
        peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Usage(wall_s, usage.ru_utime + usage.ru_stime, peak_mb, sum(1 for _ in out))


def write_long(path: Path, duration_s: int, leads: int = 1) -> None:
    """A simulated half-hour, over and over. Prints a line for each beat in the file."""
    from rrnet.core.recording import Recording
    from rrnet.dsp.simulator import simulate
    from rrnet.io.writing import write_recording

    piece, copies = simulate(PIECE_S, FS, seed=1, ectopic=0.02, noise=0.05), duration_s // PIECE_S
    recording = Recording(piece.signal, FS, channel="ECG", unit="mV")
    write_recording(path, [recording, replace(recording, signal=-piece.signal)][:leads])
    header, samples = path.read_bytes(), path
    if path.suffix == ".hea":
        path.write_bytes(header.replace(b" %d\n" % (PIECE_S * FS), b" %d\n" % (duration_s * FS), 1))
        samples = path.with_suffix(".dat")
        content = samples.read_bytes()
    else:
        path.write_bytes(header[:236] + b"%-8d" % duration_s + header[244:512])
        content = header[512:]
    with samples.open("ab" if path.suffix == ".edf" else "wb") as binary:
        binary.writelines([content] * copies)
    print("\n" * (copies * len(piece.beats)), end="")


def format_peer(suffix: str) -> str:
    return f"import sys, sleepecg; {PEERS[suffix][1]}; print(*sleepecg.detect_heartbeats(x, {FS}), sep='\\n')"


def compare(folder: Path, suffix: str, duration_s: int, repeats: int = 1) -> tuple[Usage, Usage]:
    """The fastest run of rrnet and of the peer. A run that misses the beats proves nothing, so it fails."""
    path = folder / f"ecg{suffix}"
    beats = measure(__file__, "--write", path, str(duration_s)).lines
    peer = format_peer(suffix)
    runs = [(measure("-m", "rrnet", "detect", path), measure("-c", peer, path)) for _ in range(repeats)]
    for file in folder.iterdir():
        file.unlink()
    ours, theirs = (min(column) for column in zip(*runs, strict=True))
    check_count(ours.lines - 1, beats)
    return ours, theirs


def check_count(found: int, simulated: int) -> None:
    if abs(found - simulated) > 0.005 * simulated:
        sys.exit(f"rrnet found {found:,} beats where {simulated:,} were simulated.")


def format_row(case: str, target: str, suffix: str, ours: float, theirs: float, unit: str) -> str:
    shown = (f"{value:,.0f}{unit}" if value >= 100 else f"{value:.2f}{unit}" for value in (ours, theirs))
    return f"| {case} | {target} | {' | '.join(shown)} ({PEERS[suffix][0]}) | {ours / theirs:.2f} |"


def time_rows(case: str, target: str, suffix: str, ours: Usage, theirs: Usage) -> Iterator[str]:
    yield format_row(f"{case}: wall time", target, suffix, ours.wall_s, theirs.wall_s, " s")
    yield format_row(f"{case}: CPU time", "", suffix, ours.cpu_s, theirs.cpu_s, " s")


def measure_start(folder: Path) -> Iterator[str]:
    return time_rows(
        "Half-hour WFDB from a cold start", "< 1.5 s", ".hea", *compare(folder, ".hea", PIECE_S, 5)
    )


def measure_growth(folder: Path) -> Iterator[str]:
    paths = [folder / "short.hea", folder / "long.hea"]
    for path, hours in zip(paths, (8, 80), strict=True):
        measure(__file__, "--write", path, str(hours * 3600))
    ours, theirs = (
        float(subprocess.check_output([sys.executable, "-c", GROWTH, code, *paths], env=os.environ | THREADS))
        for code in (DETECT, format_peer(".hea"))
    )
    for file in folder.iterdir():
        file.unlink()
    yield format_row("80 h against 8 h: CPU time after start-up", "≤ 11×", ".hea", ours, theirs, "×")


def measure_week(folder: Path, suffix: str, name: str) -> Iterator[str]:
    ours, theirs = compare(folder, suffix, 7 * DAY_S)
    yield format_row(f"7-day {name}: peak memory", "< 500 MB", suffix, ours.peak_mb, theirs.peak_mb, " MB")
    yield format_row(f"7-day {name}: CPU time", "", suffix, ours.cpu_s, theirs.cpu_s, " s")


def measure_described(folder: Path) -> Iterator[str]:
    """No peer does all this, so the row has rrnet's figure alone."""
    path, out = folder / "two.hea", folder / "beats.csv"
    beats = measure(__file__, "--write", path, str(7 * DAY_S), "2").lines
    ours = measure("-m", "rrnet", "detect", path, "--channel", "all", "--classes", "--waves", "--out", out)
    with out.open() as rows:
        check_count(sum(1 for _ in rows) - 1, beats)
    for file in folder.iterdir():
        file.unlink()
    case = "7-day WFDB, two leads, classes and waves"
    yield f"| {case}: peak memory | | {ours.peak_mb:,.0f} MB | | |"
    yield f"| {case}: CPU time | | {ours.cpu_s:,.0f} s | | |"


def measure_monitor(folder: Path) -> Iterator[str]:
    path, out, page = folder / "ecg.hea", folder / "episodes.csv", folder / "page.html"
    measure(__file__, "--write", path, str(7 * DAY_S))
    ours = measure("-m", "rrnet", "monitor", path, "--out", out, "--report", page)
    for file in folder.iterdir():
        file.unlink()
    case = "7-day WFDB, monitored with a report"
    yield f"| {case}: peak memory | ≤ 500 MB | {ours.peak_mb:,.0f} MB | | |"
    yield f"| {case}: CPU time | | {ours.cpu_s:,.0f} s | | |"


CASES: dict[str, Callable[[Path], Iterator[str]]] = {
    "start": measure_start,
    "growth": measure_growth,
    "wfdb": lambda folder: measure_week(folder, ".hea", "WFDB"),
    "edf": lambda folder: measure_week(folder, ".edf", "EDF"),
    "described": measure_described,
    "monitor": measure_monitor,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", default=",".join(CASES), help="the cases to run, with commas between")
    parser.add_argument("--scratch", type=Path, help="where to put the recordings")
    parser.add_argument("--write", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        write_long(Path(arguments.write[0]), *map(int, arguments.write[1:]))
        return
    if unknown := set(arguments.only.split(",")) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}; choose from {', '.join(CASES)}")
    print("| Simulated ECG at 250 Hz | Target | rrnet | Peer | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        for case in arguments.only.split(","):
            for row in CASES[case](Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
