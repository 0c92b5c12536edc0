"""The folder of C as an engineer meets it."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import rrnet
from rrnet.export.exporting import export_model
from tests.export.tools import SANITIZERS, build_example, compile_c, run_example, run_text

ECG = rrnet.simulate(20, 250)
FILES = ["AnalogPin.ino", "example.c", "library.properties", "rrnet.c", "rrnet.h"]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return build_example(tmp_path_factory.mktemp("c"), "mlp", 250, ("-O1", *SANITIZERS))


def list_files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "options", ["default", "default+triangular --int8", "trigger", "mlp+none --int8", "pnn+triangular"]
)
def test_builds_strictly_with_no_globals_and_no_libm(options, cli, tmp_path):
    folder = tmp_path / "new" / "c"
    run = cli("export", *options.split(), "--format", "c", "--fs", 250, "--out", folder)
    assert run.status == 0
    assert all(f"\n{word}: " in run.out for word in ("Flash", "RAM", "Operations", "Delay"))
    assert sorted(list_files(folder)) == FILES

    program = compile_c(tmp_path / "example", *folder.glob("*.c"), compiler="c++")
    expected = rrnet.detect(ECG.signal, 250, options.split()[0])
    assert rrnet.score(expected, run_example(program, ECG.signal)[0], 250).tp >= len(expected) - 1 > 15
    stricter = ("-O2", "-Wconversion", "-Wdouble-promotion", "-Wshadow", "-fno-stack-protector")
    compile_c(tmp_path / "rrnet.o", *stricter, "-c", folder / "rrnet.c")
    listing = subprocess.check_output(["nm", tmp_path / "rrnet.o"], text=True)
    symbols = [(line.split()[-2], line.split()[-1].lstrip("_")) for line in listing.splitlines()]
    assert not [name for kind, name in symbols if kind in "bBdDC"]
    assert {name for kind, name in symbols if kind in "TR"} == {"rrnet_init", "rrnet_push", "rrnet_flush"}
    allowed = {"memset", "memcpy", "memmove", "bzero"}
    assert {name for kind, name in symbols if kind == "U"} <= allowed


def test_two_models_link_into_one_program(tmp_path):
    export_model("mlp", tmp_path / "a", format="c", fs=250, prefix="slow")
    export_model("trigger", tmp_path / "b", format="c", fs=250, prefix="Gate2")
    sources = [tmp_path / "a" / "slow.c", tmp_path / "b" / "Gate2.c", tmp_path / "a" / "example.c"]
    program = compile_c(tmp_path / "both", "-include", tmp_path / "b" / "Gate2.h", *sources)
    np.testing.assert_array_equal(run_example(program, ECG.signal)[0], rrnet.detect(ECG.signal, 250, "mlp"))


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(f"{value:.6f}" for value in ECG.signal),
        "\ufeff" + "".join(f" {value / 1000:+.6E}\t\r\n" for value in ECG.signal) + "\r\n\r\n",
        "".join(f"{value + 1e9:.6f}\n" for value in ECG.signal) + "nan\nNaN\n-inf\n1e999\n",
    ],
    ids=["decimals", "from Windows, with exponents", "more digits than a float"],
)
def test_example_reads_numbers_as_people_write_them(example, text):
    beats = np.array(run_text(example, text.encode()).stdout.split(), int)
    np.testing.assert_array_equal(beats, rrnet.detect(ECG.signal, 250, "mlp"))
    assert len(beats) > 20


@pytest.mark.parametrize("line", [b"0,5", b"1 2", b"mV", b"", b"1\0", b"1" * 600])
def test_example_names_a_line_that_it_cannot_read(example, line):
    done = run_text(example, b"1\n" + line + b"\n2\n")
    assert done.returncode == 2
    assert done.stderr.startswith(b"Line 2 ")


@pytest.mark.parametrize("text", [b"", b"1\n", b"nan\n" * 1000, b"7\n" * 1000])
def test_example_finds_nothing_in_nothing(example, text):
    done = run_text(example, text)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_evaluate_scores_the_example_at_its_own_rate_only(example, cli, tmp_path):
    np.savetxt(tmp_path / "a.csv", ECG.signal)
    np.savetxt(tmp_path / "a.beats.csv", ECG.beats, fmt="%d", header="sample", comments="")
    total = rrnet.evaluate([tmp_path / "a.csv"], [f"exec:{example}"], fs=250).results[0].total
    assert total == rrnet.score(ECG.beats, rrnet.detect(ECG.signal, 250, "mlp"), 250)
    assert total.tp > 20
    run = cli("evaluate", tmp_path / "a.csv", "-d", f"exec:{example}", "--fs", 360)
    assert run.status != 0
    assert "Export it with --fs 360" in run.err


def test_exporting_again_keeps_the_users_files(tmp_path):
    export_model("mlp", tmp_path, format="c", fs=250)
    (tmp_path / "main.c").write_text("mine")
    export_model("mlp", tmp_path, format="c", fs=500)
    files = list_files(tmp_path)
    assert sorted(files) == sorted([*FILES, "main.c"])
    assert files["main.c"] == b"mine"
    assert b"RRNET_FS 500" in files["rrnet.h"]
    with pytest.warns(rrnet.RrnetWarning, match="rrnet.c, rrnet.h, from another prefix"):
        export_model("mlp", tmp_path, format="c", fs=500, prefix="other")
    assert (tmp_path / "rrnet.c").read_bytes() == files["rrnet.c"]


def test_a_file_of_the_users_is_never_replaced(tmp_path):
    (tmp_path / "example.c").write_text("mine")
    with pytest.raises(rrnet.RrnetError, match="not from an earlier export"):
        export_model("mlp", tmp_path, format="c", fs=250)
    assert list_files(tmp_path) == {"example.c": b"mine"}


def test_a_full_disk_leaves_no_folder_and_harms_no_earlier_export(tmp_path, monkeypatch):
    export_model("mlp", tmp_path / "old", format="c", fs=250)
    before, write = list_files(tmp_path / "old"), Path.write_bytes

    def fail_on_the_last(path, content):
        if ".ino" in path.name:
            raise OSError(28, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fail_on_the_last)
    for folder in ("old", "new/deeper"):
        with pytest.raises(rrnet.RrnetError, match="No space left"):
            export_model("pnn", tmp_path / folder, format="c", fs=250)
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
    assert list_files(tmp_path / "old") == before


def test_a_detectors_name_stays_in_its_comment(tmp_path):
    detector = rrnet.load("mlp")
    detector.name = "my *\\\n#error {{ 7 * 7 }} é"
    build_example(tmp_path, detector, 250)
    assert re.search(r"detector my_+error_+7_+7_+\+", (tmp_path / "rrnet.h").read_text("ascii"))
