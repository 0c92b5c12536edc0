import contextlib
import fcntl
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet import RrnetError
from rrnet.detectors.external import format_samples, parse_output, split_command

SIGNAL = np.zeros(5000)


@given(st.lists(st.floats(), max_size=20))
def test_samples_read_back_exactly(values):
    lines = format_samples(np.array(values, float)).decode().splitlines()
    np.testing.assert_array_equal([float(line) for line in lines], values)


def test_the_program_gets_the_samples_as_they_are_and_the_rate(program, tmp_path):
    got = tmp_path / "got"
    source = f"import os, sys\nsys.stdout = open({str(got)!r}, 'a')\n"
    source += "print(os.environ['RRNET_FS'], *sys.argv[1:], sys.stdin.read())"
    detector = rrnet.load(program(source) + " {fs} --rate={fs} '$HOME; echo {fs}'")
    assert len(detector.analyze_blocks([np.array([1024.0, -0.145]), np.array([np.nan, 0])], 249.5).beats) == 0
    assert got.read_text() == "249.5 249.5 --rate=249.5 $HOME; echo {fs} 1024\n-0.145\nnan\n0\n\n"


def test_beats_are_taken_as_printed(program):
    detector = program(r"print('\ufeff30\r\n\n 10 \n10\n1.1e+01\n4999,V')")
    detection = rrnet.analyze(SIGNAL, 250, detector)
    assert detection.beats.tolist() == [10, 10, 11, 30, 4999]
    assert detection.marks.symbols[-2:] == ("N", "V")


def test_a_rhythm_stage_can_follow(program):
    regular = list(range(200, 5000, 200))
    detector = program(f"print(*{[*regular, 3050]}, sep='\\n')")
    assert 3050 in rrnet.detect(SIGNAL, 250, detector)
    assert rrnet.detect(SIGNAL, 250, detector + "+triangular").tolist() == regular


def test_much_output_before_any_reading_does_not_deadlock(program):
    source = "import sys\nsys.stderr.write('x' * 10**6)\nprint('\\n' * 200_000)\n"
    source += "print(len(sys.stdin.readlines()) - 1)"
    assert rrnet.detect(np.zeros(300_000), 250, program(source)).tolist() == [299_999]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise SystemExit('no licence')", 'exit status 1. Its last message was "no licence"'),
        ("import os\nos.kill(os.getpid(), 9)", "crashed with signal 9"),
        ("print('5\\nready')", '"ready" on line 2'),
        ("print(0.812)", "not a sample index"),
        ("print(5000)", "only 5,000 samples"),
        ("print(-1)", "only 5,000 samples"),
        ("print('5 0.93')", "the labels are"),
        ("import sys\nsys.stdout.buffer.write(bytes(range(256)))", "line 1"),
        ("while True: print('1\\n' * 1000)", "far more than any list"),
    ],
)
def test_a_broken_program_gets_a_clear_message(program, source, cause):
    with pytest.raises(RrnetError, match=cause) as caught:
        rrnet.detect(SIGNAL, 250, program(source))
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("hangs", [True, False])
def test_no_child_outlives_the_run(cli, record, program, tmp_path, hangs):
    """The child shares its parent's lock, which is free only when both are gone."""
    lock = tmp_path / "lock"
    source = (
        f"import fcntl, os, time\nfile = open({str(lock)!r}, 'w')\nfcntl.flock(file, fcntl.LOCK_EX)\n"
        f"if os.fork() == 0 or {hangs}: time.sleep(600)\nprint(1000)"
    )
    run = cli("evaluate", record("a", 1000), "-d", program(source), "--timeout", 2 if hangs else 60)
    assert (run.status, "time limit of 2 s" in run.err) == ((2, True) if hangs else (0, False))
    assert comes_free(lock)


def test_no_program_outlives_a_terminated_run(record, program, tmp_path):
    lock = tmp_path / "lock"
    source = (
        f"import fcntl, os, signal, time\nfile = open({str(lock)!r}, 'w')\nfcntl.flock(file, fcntl.LOCK_EX)\n"
        "time.sleep(0.5)\nos.kill(os.getppid(), signal.SIGTERM)\ntime.sleep(30)"
    )
    command = [sys.executable, "-m", "rrnet", "evaluate", record("a", 1000), "-d", program(source)]
    assert subprocess.run(command, capture_output=True).returncode == 143
    assert comes_free(lock)


def comes_free(lock):
    with lock.open() as file:
        for _ in range(200):
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            time.sleep(0.05)
    return False


def test_the_time_limit_can_come_from_the_environment(program, monkeypatch):
    for value, cause in (("0.1", "time limit of 0.1 s"), ("soon", "RRNET_TIMEOUT must be")):
        monkeypatch.setenv("RRNET_TIMEOUT", value)
        with pytest.raises(RrnetError, match=cause):
            rrnet.detect(SIGNAL, 250, program("import time\ntime.sleep(600)"))


def test_a_command_that_cannot_start(tmp_path):
    (tmp_path / "text").write_text("print(1)")
    causes = {
        "": "needs a command",
        "'open": "quotes",
        tmp_path / "absent": "no program",
        tmp_path / "text": "executable",
    }
    for command, cause in causes.items():
        with pytest.raises(RrnetError, match=cause):
            rrnet.load(f"exec:{command}")


@given(st.binary(max_size=40) | st.text("0123456789e+-.,V( \n", max_size=30).map(str.encode))
def test_any_output_gives_beats_or_a_message(output):
    try:
        samples = parse_output(output, 1000, "exec:x").samples
    except RrnetError as error:
        assert "line" in str(error)
    else:
        assert ((samples >= 0) & (samples < 1000)).all() and (np.diff(samples) >= 0).all()


def test_a_hang_on_one_of_many_records_is_told_at_once(cli, record, program):
    record("a", 1000)
    run = cli(
        "evaluate", record("b", 1000).parent, "-d", program("import time\ntime.sleep(600)"), "--timeout", 0.1
    )
    kinds = [line.split(":")[0] for line in run.err.splitlines() if "time" in line]
    assert kinds == ["Warning", "Warning", "Error", "Error"]


def test_output_in_utf16():
    assert parse_output("83\r\n396\r\n".encode("utf-16"), 1000, "exec:x").beats.tolist() == [83, 396]


def test_a_windows_command_keeps_its_backslashes():
    assert split_command(r"python C:\tools\det.py #1") == ["python", r"C:\tools\det.py", "#1"]
    assert split_command(r'"\\nas\my tools\d.exe" .\a', windows=True) == [r"\\nas\my tools\d.exe", r".\a"]
    assert split_command(r"./my\ tool 'a b'", windows=False) == ["./my tool", "a b"]


def test_a_program_is_run_on_each_of_several_leads(tmp_path):
    script = tmp_path / "spikes.py"
    script.write_text(
        "import sys\nfor at, line in enumerate(sys.stdin):\n    float(line) > 5 and print(at)\n"
    )
    made = rrnet.simulate(10, 250)
    made.signal[made.beats] = 9
    detector = rrnet.load(f"exec:{sys.executable} {script}")
    for leads in (1, 2):
        found = detector.detect(np.tile(made.signal[:, None], leads), 250)
        assert rrnet.score(made.beats, found, 250).errors == 0
