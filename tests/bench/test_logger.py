import dataclasses
import io
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrnet import RrnetError, Score
from rrnet.bench.logger import Tally, ValidInterval
from rrnet.bench.pulses import log_pulses
from rrnet.bench.replay import Replay
from rrnet.core.recording import Annotations, Recording

PAPER = ValidInterval(lead_ms=10, lag_ms=140, delay_ms=0)


def judge(content, interval=PAPER, unit="ms"):
    stream = io.BufferedReader(
        io.BytesIO(content.replace("/", "\n").encode() if isinstance(content, str) else content)
    )
    return [(v.kind, v.delay_ms) if v.kind == "TP" else v.kind for v in log_pulses(stream, interval, unit)]


@pytest.fixture
def stdin(monkeypatch):
    return lambda text: monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text.encode())))
    )


@pytest.mark.parametrize(
    ("pulses", "verdicts"),
    [
        ("1000 R/1060 D", [("TP", 60)]),  # rule 1
        ("1000 R/1060 D/1070 D", [("TP", 60), "FP"]),  # rule 2
        ("1000 R/1060 D/1500 D", [("TP", 60), "FP"]),  # rule 3
        ("1000 R/2000 R/2000 D", ["FN", ("TP", 0)]),  # rule 4
        ("990 D/1000 R", [("TP", -10)]),
        ("989 D/1000 R", ["FP", "FN"]),
        ("1000 R/1140 D", [("TP", 140)]),
        ("1000 R/1141 D", ["FN", "FP"]),
        ("992 D/995 D/1000 R/1010 D", [("TP", -8), "FP", "FP"]),
        ("1000 R/1100 R/1120 D/1130 D", [("TP", 120), ("TP", 30)]),
    ],
)
def test_the_four_rules(pulses, verdicts):
    assert judge(pulses) == verdicts


def test_a_delay_shifts_the_interval_even_past_the_next_beat():
    interval = ValidInterval(lead_ms=20, lag_ms=30, delay_ms=900)
    assert judge("0 R/500 R/879 D/880 D/1000 R/1430 D/1931 D", interval) == [
        "FP",
        ("TP", 880),
        ("TP", 930),
        "FN",
        "FP",
    ]


def test_bounds_are_exact_for_decimal_and_epoch_times():
    assert (
        judge("0.1 R/0.24 D", unit="s") == judge("1700000000.1 R/1700000000.24 D", unit="s") == [("TP", 140)]
    )


@settings(max_examples=200)
@given(
    st.sets(st.integers(0, 12), min_size=1), st.lists(st.integers(0, 4000), max_size=30), st.integers(0, 900)
)
def test_logging_agrees_with_the_rules_applied_afterwards(slots, detections, delay):
    beats = [300 * slot for slot in slots]
    pulses = sorted([(t, "R") for t in beats] + [(t, "D") for t in detections])
    verdicts = judge("/".join(f"{t} {kind}" for t, kind in pulses), ValidInterval(100, 150, delay))
    found = sum(any(beat + delay - 100 <= t <= beat + delay + 150 for t in detections) for beat in beats)
    assert (verdicts.count("FP"), verdicts.count("FN")) == (len(detections) - found, len(beats) - found)


@pytest.mark.parametrize(
    "content",
    [
        b"time,kind\r\n1.5,ref,checked\r\n1.56,detect\r\n",
        b"Rig 7\n# a comment\nR 1.5\n\nD\t1.56",
        b'"1,5";"R"\r"1,56";"D"\r',
        "1.5 R\n156e-2 d\n".encode("utf-16"),
        "1.5 R\n1.55 tick\n1.56 D\n".encode("utf-8-sig"),
    ],
)
def test_pulses_as_rigs_print_them(content):
    assert judge(content, unit="s") == [("TP", 60)]


@pytest.mark.parametrize(
    ("pulses", "cause"),
    [
        ("1000 R/900 D", "Line 2: Time went backwards"),
        ("1000 R/ready", "Line 2 is not a pulse"),
        ("1000 X", "Line 1 is not a pulse"),
        ("R 10x0/1050 D", "Line 1 is not a pulse"),
        ("time,kind/NaN,R/1050,D", "Line 2 is not a pulse"),
        ("1000 R 1050 D", "Line 1 is not a pulse"),
        ("#NUM!,R/1050,D", "Line 1 is not a pulse"),
        ("1,000 R", "Line 1 is not a pulse"),
        ("", "No pulses"),
        ("1" * 5000, "characters long"),
    ],
)
def test_bad_pulses(pulses, cause):
    with pytest.raises(RrnetError, match=cause):
        judge(pulses)


def test_the_command_sums_up(run_json, stdin):
    stdin("1.0 R\n1.05 D\n2.0 R\n2.1 D\n2.5 D\n3.0 R\n")
    result = run_json("log")["results"][0]
    assert [result[key] for key in ("tp", "fp", "fn", "mean_delay_ms", "max_delay_ms")] == [2, 1, 1, 75, 100]


def test_a_wrong_unit_warns_and_a_bad_line_keeps_the_counts(cli, stdin):
    stdin("1000 R\n1050 D\n2000 R\n")
    assert "Check --unit" in cli("log").err
    stdin("1.0 R\n1.05 D\n???\n")
    run = cli("log")
    assert run.status == 2 and "Line 3" in run.err and "100.00" in run.out


def test_counts_appear_while_the_pipe_is_open():
    command = [sys.executable, "-m", "rrnet", "log"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            for lines, expected in (
                ("1 R\n1.05 D", "TP 1  FP 0  FN 0  delay 50.0"),
                ("2 R\n2.2 tick", "FN 1"),
            ):
                print(lines, file=process.stdin, flush=True)
                assert expected in process.stdout.readline()
            process.communicate()
        finally:
            watchdog.cancel()
    assert process.returncode == 0


class Late:
    """Places each spike exactly, but reports it `late` samples afterwards."""

    def __init__(self, late):
        self.late, self.heard = late, []

    def stream(self, fs):
        return self

    def push(self, chunk):
        due = range(max(0, len(self.heard) - self.late), len(self.heard) + len(chunk) - self.late)
        self.heard += chunk.tolist()
        return np.array([at for at in due if self.heard[at]], np.int64)


def replay(late, reference, spikes, **options):
    signal, tally = np.isin(np.arange(3000), spikes) * 1.0, Tally()
    for verdict in Replay(Late(late), Recording(signal, 1000), reference, PAPER, **options):
        tally.add(verdict)
    return tally.score, tally.delays_ms[1]


def test_replay_scores_when_a_beat_is_reported_and_not_where_it_is_placed():
    beats = [1000, 2000, 2950]  # the record ends before the last one's interval does
    reference = Annotations.from_beats(beats)
    assert replay(140, reference, beats, chunk_ms=1) == (Score(2, 0, 0), 140)
    assert replay(141, reference, beats, chunk_ms=1) == (Score(0, 2, 2), None)
    assert replay(60, reference, beats, chunk_ms=50) == (Score(2, 0, 0), 99)


def test_replay_leaves_out_what_is_not_scored():
    reference = dataclasses.replace(
        Annotations.from_beats([480, 1000, 1990]), unscored=np.array([[1500, 2000]])
    )
    assert replay(60, reference, [480, 1000, 1700, 1990, 2500], start_s=0.5)[0] == Score(1, 1, 0)


def test_replay_through_a_model(cli, run_json, simulated):
    arguments = ("log", simulated / "sim0.hea", "-d", "mlp+none", "--seconds", 15, "--chunk", 20)
    result = run_json(*arguments, "--delay", 300, "--lead", 300, "--lag", 300)["results"][0]
    assert result["tp"] >= 13 and result["min_delay_ms"] > 0 and result["resolution_ms"] == 20
    assert "allow for it: --delay" in cli(*arguments, "--lag", 1).err
    classical = ("log", simulated / "sim0.hea", "-d", "fs2", "--seconds", 15, "--chunk", 200, "--lag", 5000)
    assert run_json(*classical)["results"][0]["tp"] >= 10
