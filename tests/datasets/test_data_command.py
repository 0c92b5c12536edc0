import hashlib
import json
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from rrnet.datasets.records import read_annotated, resolve_records


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        server.requests.append((self.path.rpartition("/")[2], start))
        if refusal := server.refuse(self.path, start):
            self.send_response(refusal[0])
            for after in refusal[1:]:
                self.send_header("Retry-After", after)
            return self.end_headers()
        content = server.files.get(self.path)
        if content is None or (start and start >= len(content)):
            return self.send_error(404 if content is None else 416)
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(content) - start))
        self.end_headers()
        return self.wfile.write(content[start:][: server.cut_at if self.path.endswith(".dat") else None])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """A loopback server. `publish` gives it files, with their list of checksums."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("rrnet.datasets.transfer.RETRY_WAITS_S", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:

        def publish(files, prefix="/mitdb/1.0.0"):
            listing = "".join(
                f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()
            )
            server.files = {
                f"{prefix}/{name}": content
                for name, content in (files | {"SHA256SUMS.txt": listing.encode()}).items()
            }

        server.publish, server.requests, server.ranges, server.cut_at = publish, [], True, None
        server.refuse = lambda path, start: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        publish({"100.hea": b"header", "100.dat": bytes(range(250)) * 4, "mitdbdir/a b.htm": b"page"})
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def get(cli, server, tmp_path):
    return lambda name="mitdb": cli(
        "data", "get", name, "--data", tmp_path / "data", "--base-url", server.url
    )


def test_downloads_once_and_repairs_a_damaged_file(server, get, tmp_path):
    assert get().status == 0
    assert sorted(path.name for path in (tmp_path / "data/mitdb").iterdir()) == [
        "100.dat",
        "100.hea",
        "SHA256SUMS.txt",
    ]
    (tmp_path / "data/mitdb/100.hea").write_text("damaged")
    server.requests.clear()
    assert "1 files downloaded, 1 already there" in get().out
    assert server.requests == [("SHA256SUMS.txt", 0), ("100.hea", 0)]
    assert (tmp_path / "data/mitdb/100.hea").read_text() == "header"


def test_resumes_within_a_file_and_across_runs(server, get, tmp_path):
    server.cut_at, server.refuse = 200, lambda path, start: (500,) if start == 800 else None
    run = get()
    assert run.status == 2 and "resume" in run.err and not (tmp_path / "data/mitdb/100.dat").exists()
    server.refuse = lambda path, start: None
    assert get().status == 0
    assert [start for name, start in server.requests if name == "100.dat"] == [0, 200, 400, 600, *[800] * 4]


def test_gives_up_on_a_server_that_gets_no_further(server, get):
    server.cut_at, server.ranges = 200, False
    assert "the connection broke" in get().err
    assert server.requests.count(("100.dat", 0)) == 4


def test_the_list_is_retried_and_a_pause_is_honoured(server, get):
    answers, times = [(500,), (429, formatdate(0, usegmt=True)), (503, "1"), (429, "0"), None], []

    def refuse(path, start):
        times.append(time.monotonic())
        return answers.pop(0) if answers else None

    server.refuse = refuse
    assert get().status == 0
    assert times[3] - times[2] >= 1


@pytest.mark.parametrize(("answer", "message"), [((429, "7200"), "pause of 120 min"), ((403,), "403")])
def test_a_long_pause_or_a_refusal_ends_the_run(server, get, answer, message):
    server.refuse = lambda path, start: answer
    assert message in get().err and len(server.requests) == 1


def test_several_files_come_at_a_time(server, get):
    both = threading.Barrier(2, timeout=20)
    server.refuse = lambda path, start: "/100." in path and both.wait() < 0
    assert get().status == 0 and not both.broken


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("mitdb", "mitdb/100.atr mitdb/100.hea mitdb/101.dat mitdb/101.hea mitdb/102.hea"),
        ("mitdb:100", "mitdb/100.atr mitdb/100.hea"),
        ("mitdb:train", "mitdb/101.dat mitdb/101.hea"),
        ("pwave:100", "mitdb/100.atr mitdb/100.hea pwave/100.pwave"),
        ("vfdb:test", "vfdb/419.atr vfdb/419.dat vfdb/419.hea"),
        ("afdb", "afdb/04015.atr afdb/04015.dat afdb/04015.hea afdb/04015.qrs"),
        ("cinc2017:test", "cinc2017/training/A00/A00004.hea cinc2017/training/REFERENCE-v3.csv"),
        ("cinc2015:test", "cinc2015/training/ALARMS cinc2015/training/a603l.hea cinc2015/training/a603l.mat"),
    ],
)
def test_fetches_only_what_is_named_and_read(server, get, tmp_path, spec, expected):
    held = {
        "/mitdb/1.0.0": "100.hea 100.atr 100.xws 101.hea 101.dat 102.hea 102-0.atr RECORDS x_mitdb/x_1.hea",
        "/pwave/1.0.0": "100.hea 100.dat 100.pwave 101.pwave",
        "/vfdb/1.0.0": "418.hea 418.atr 419.hea 419.dat 419.atr",
        "/afdb/1.0.0": "04015.hea 04015.dat 04015.atr 04015.qrs 04015.hea- notes.txt old/04015.atr",
        "/challenge-2017/1.0.0": "training/REFERENCE-v3.csv training/A00/A00004.hea training/A00/A00005.hea",
        "/challenge-2015/1.0.0": "training.zip papers/a,b.pdf training/ALARMS training/a603l.hea "
        "training/a603l.mat training/a103l.hea",
    }
    files = {}
    for prefix, names in held.items():
        server.publish(dict.fromkeys(names.split(), b"content"), prefix)
        files |= server.files
    server.files = files
    assert get(spec).status == 0
    saved = [path for path in (tmp_path / "data").rglob("*") if path.is_file() and "SUMS" not in path.name]
    assert sorted(path.relative_to(tmp_path / "data").as_posix() for path in saved) == expected.split()


@pytest.mark.parametrize(
    ("ranges", "part"), [(False, bytes(range(100))), (True, b"stale"), (True, b"x" * 5000)], ids=range(3)
)
def test_starts_again_when_it_cannot_resume(server, get, tmp_path, ranges, part):
    server.ranges = ranges
    (tmp_path / "data/mitdb").mkdir(parents=True)
    (tmp_path / "data/mitdb/100.dat.part").write_bytes(part)
    assert get().status == 0
    assert (tmp_path / "data/mitdb/100.dat").read_bytes() == bytes(range(250)) * 4


def test_a_wrong_checksum_leaves_no_file(server, get, tmp_path):
    server.files["/mitdb/1.0.0/100.dat"] = b"other"
    run = get()
    assert run.status == 2 and "100.dat does not match its checksum" in run.err
    assert not list(tmp_path.rglob("100.dat*"))


@pytest.mark.parametrize(
    "name", ["../out", "a/../../out", "{tmp}/out", "..\\out", "C:out", "mitdbdir/../../out", "a?b"]
)
def test_a_list_cannot_name_a_place_outside_the_folder(server, get, tmp_path, name):
    server.publish({"100.hea": b"header", name.format(tmp=tmp_path): b"x"})
    run = get()
    assert run.status == 2 and "line 2" in run.err
    assert not list(tmp_path.iterdir()) and len(server.requests) == 1


def test_what_is_not_there(server, get, cli, tmp_path):
    assert "has no svdb" in get("svdb").err
    assert "Did you mean 'mitdb:100'" in get("mitdb:1000").err
    assert "mitdb, nstdb, svdb, ludb" in get("ptb").err
    assert (
        "must start with https://"
        in cli("data", "get", "mitdb", "--data", tmp_path, "--base-url", tmp_path.as_uri()).err
    )


@pytest.mark.parametrize(("prefix", "folder"), [("/ludb", ""), ("/ludb/1.0.1", "data/")])
def test_a_downloaded_database_can_be_named(server, get, data, tmp_path, prefix, folder):
    server.publish({folder + path.name: path.read_bytes() for path in data.glob("ludb/1.*")}, prefix)
    assert get("ludb").status == 0
    (record,) = resolve_records("ludb", tmp_path / "data")
    assert (record.patient, len(read_annotated(record, "ii")[1].beats)) == ("ludb/1", 6)


def test_check_finds_each_kind_of_fault(make, cli, tmp_path):
    changes = {
        "good": lambda beats: beats,
        "late": lambda beats: beats[:-1] + 25,
        "slips": lambda beats: beats + 60 * (np.arange(len(beats)) % 7 == 3),
        "half": lambda beats: beats[: len(beats) // 2],
        "twice": lambda beats: np.r_[beats, beats[4] + 1],
    }
    for seed, (name, change) in enumerate(changes.items()):
        beats = change(make(f"in/{name}.csv", seed)[1].beats)
        (tmp_path / f"in/{name}.beats.csv").write_text("sample\n" + "\n".join(map(str, beats)))
    make("in/unmarked.edf", 9, annotated=False), make("in/zcopy.csv", 0), make("in/norate.npy")
    run = cli("data", "check", tmp_path / "in", "--json", tmp_path / "found.json")
    assert run.status == 2 and "norate.npy is a bare array" in run.err
    found = {
        entry["record"]: entry for entry in json.loads((tmp_path / "found.json").read_text())["recordings"]
    }
    assert [found["good"][key] for key in ("fs", "duration_s", "off_r_wave", "remarks")] == [250, 20, 0, []]
    assert found["late"]["offset_ms"] == pytest.approx(100, abs=12)
    for name, remark in {
        "late": "ms after it",
        "slips": "3 of",
        "half": "have no mark",
        "twice": "repeat",
        "zcopy": "copy of good",
    }.items():
        assert any(line.startswith(f"{name}: ") and remark in line for line in run.out.splitlines()), name
    assert found["unmarked"]["beats"] is None and "No reference beats" in run.out
