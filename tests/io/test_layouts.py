"""One signal, saved in many ways. Each must read back as the same samples at the same rate."""
# ruff: noqa: E501 (a layout is easiest to read on one line)

import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import rrnet
from rrnet.dsp.simulator import simulate

FS = 250
MV = simulate(8, FS, seed=3, noise=0.02).signal.round(3)
ADC = np.rint(MV * 400 + 900).astype(int)  # on both sides of 1,000
UV = (MV * 1000 + np.random.default_rng(0).random(len(MV))).round(3)
NOISE = np.random.default_rng(1).integers(100, 900, len(MV))
START = datetime(2026, 1, 31, 23, 59, 57)


def rows(template, values=MV, head="", tail="", end="\n"):
    """In the template, i is the row, t seconds, ms milliseconds, x the sample and c a clock."""
    lines = []
    for i, x in enumerate(values.tolist()):
        clock = START + timedelta(milliseconds=4 * i)
        fields = {"i": i, "n": i + 1, "t": i / FS, "ms": 4 * i, "x": x, "c": clock, "other": NOISE[i]}
        lines.append(template(**fields) if callable(template) else template.format(**fields))
    return head + end.join(lines) + end + tail


def german(text):
    return text.translate(str.maketrans(",.", ".,"))


def apple(rate, lead, unit, separator=","):
    return f"Name{separator}A B\nVersion{separator}1.90\n{rate}\n\n\n{lead}\n{unit}\n\n"


OPENSIGNALS = {
    "a": {"sensor": ["RESP"], "column": ["nSeq", "DI", "CH1"], "sampling rate": 250},
    "b": {"sensor": ["ECG"], "column": ["nSeq", "DI", "CH1"], "sampling rate": 250},
}
FRAME = pd.DataFrame({"time": np.arange(len(MV)) / FS, "ecg": MV})

SAYS_ITS_RATE = {
    "tabs": (rows("{t}\t{x}", head="time\tecg\n"), MV),
    "pipes": (rows("{t} | {x}", head="time | ecg\n"), MV),
    "aligned": (rows("{t:10.3f}  {x:8.3f}", head="  Time (s)  ECG (mV)\n"), MV),
    "old mac line ends": (rows("{t},{x}", head="time,ecg\r", end="\r"), MV),
    "doubled line ends": (rows("{t},{x}", head="time,ecg\r\r\n", end="\r\r\n"), MV),
    "all quoted": (rows('"{t}","{x}"', head='"time","ecg"\n'), MV),
    "quoted decimal commas": (rows(lambda t, x, **_: f'"{german(str(t))}","{german(str(x))}"', head="Zeit,EKG\n"), MV),
    "decimal commas and spaces": (german(rows("{t} {x}", head="Zeit EKG\n")), MV),
    "thousands in the time": (german(rows("{ms:,};{x}", head="Zeit [ms];EKG\n")), MV),
    "both marks": (german(rows("{t};{x:,.3f}", UV, head="Zeit;EKG\n")), UV),
    "excel separator line": (rows("{t};{x}", head="sep=;\ntime;ecg\n"), MV),
    "padded by excel": (rows("{t},{x},,", head="Rest,,,\nAge,45,,\n,,,\ntime,ecg,,\n", tail=",,,\n" * 9), MV),
    "empty first column": (rows(",{t},{x}", head=",time,ecg\n"), MV),
    "units row": (rows("{ms},{x}", head="t,ecg\n(ms),(mV)\n"), MV),
    "only a units row": (rows("{ms},{x}", head="ms,mV\n"), MV),
    "time last": (rows("{x},{t}", head="ecg,seconds\n"), MV),
    "no header": (rows("{t},{x}"), MV),
    "no header, whole milliseconds": (rows("{ms},{x}", ADC), ADC),
    "unknown language": (rows("{t};{x}", head="Aika;Arvo\n"), MV),
    "camel case": (rows("{ms},{x}", head="timestampMs,value\n"), MV),
    "unix seconds": (rows(lambda t, x, **_: f"{1.7e9 + t:.3f},{x}", head="timestamp,ecg\n"), MV),
    "unix nanoseconds": (rows(lambda ms, x, **_: f"{17 * 10**17 + ms * 10**6},{x}", head="ts,ecg\n"), MV),
    "excel day numbers": (rows(lambda t, x, **_: f"{46000.5 + t / 86400:.10f},{x}", head="time,ecg\n"), MV),
    "iso across midnight": (rows("{c:%Y-%m-%dT%H:%M:%S.%f}+01:00,{x}", head="when,ecg\n"), MV),
    "python datetimes": (rows("{c},{x}", head="datetime,ecg\n"), MV),
    "day first": (rows("{c:%d.%m.%Y %H:%M:%S,%f};{x}", head="Zeit;EKG\n"), MV),
    "month first": (rows("{c:%m/%d/%y %I:%M:%S.%f %p},{x}", head="Time,ECG\n"), MV),
    "matlab dates": (rows("{c:%d-%b-%Y %H:%M:%S.%f},{x}", head="Time,ECG\n"), MV),
    "date and time apart": (rows("{c:%Y-%m-%d},{c:%H:%M:%S.%f},{x}", head="Date,Time,ECG\n"), MV),
    "date, space, time": (rows("{c:%Y-%m-%d %H:%M:%S.%f} {x}"), MV),
    "whole seconds only": (rows("{c:%H:%M:%S},{x}", head="time,ecg\n"), MV),
    "excel's tenths": (rows(lambda c, x, **_: f"{c:%M:%S.%f}"[:7] + f",{x}", head="time,ecg\n"), MV),
    "physionet with dates": (rows("'[{c:%H:%M:%S.%f %d/%m/%Y}]',{x}", head="'Time and date','II'\n"), MV),
    "rdsamp": (rows("{t:15.3f}\t{x:7.3f}\t{other:7}", head="   Elapsed time\t   MLII\t     V5\n      (seconds)\t   (mV)\t   (mV)\n"), MV),
    "pandas": (FRAME.to_csv(), MV),
    "pandas time index": (FRAME.set_index("time").rename_axis(None).to_csv(), MV),
    "pandas timedeltas": (FRAME.assign(time=pd.to_timedelta(4 * FRAME.index, "ms")).to_csv(index=False), MV),
    "pandas unnamed": (pd.DataFrame(FRAME.to_numpy()).to_csv(index=False), MV),
    "pandas transposed": (FRAME.T.to_csv(), MV),
    "r write.csv": (rows('"{n}",{t},{x}', head='"","time","ecg"\n'), MV),
    "r write.table": (rows('"{n}" {t} {x}', head='"time" "ecg"\n'), MV),
    "r unnamed": (rows('"{n}",{t},{x}', head='"","V1","V2"\n'), MV),
    "matlab ascii": (rows("   {t:.7e}  {x: .7e}"), MV),
    "matlab timetable": (rows("{t:g} sec,{x}", head="Time,Var1\n"), MV),
    "numpy savetxt": (rows("{t:.18e} {x:.18e}", head="# time ecg\n"), MV),
    "two long rows": (",".join(map(str, FRAME.time)) + "\n" + ",".join(map(str, MV)) + "\n", MV),
    "subject and phase": (rows("s01,{t},{x},rest", head="subject,time,ecg,phase\n"), MV),
    "comments between rows": (rows(lambda i, t, x, **_: f"{t},{x}" + "\n# note, 1" * (i % 700 == 3), head="t,ecg\n"), MV),
    "rate in a comment": (rows("{x}", head="# fs = 250\n# lowpass: 40 Hz\n"), MV),
    "rate in khz": (rows("{x}", head="Sampling frequency (kHz);0,25\nECG\n"), MV),
    "rate as an interval": (rows("{x}", head="Sample interval: 4 ms\nRR interval: 800 ms\n\n"), MV),
    "a long interval": (rows("{x}", head="Interval= 0.00400 s\n\n"), MV),
    "rate in the name": (rows("{x}", head="ECG (250 Hz)\n"), MV),
    "rate for each sensor": (rows("{x}", head="ACC sample rate: 50\nECG sample rate: 250\n"), MV),
    "rate in a column": (rows("{x},250", head="ecg,fs\n"), MV),
    "rate above two columns": (rows("{i},{x}", ADC, head="Sample rate,250\nGain,400\nn,adc\n"), ADC),
    "apple, german": (apple("Messrate,250 Hertz", "Ableitung,Ableitung I", "Einheit,µV") + german(rows("{x}", UV)), UV),
    "apple, french": (apple("Fréquence;250,000 hertz", "Dérivation;I", "Unité;µV", ";") + german(rows("{x}", UV)), UV),
    "apple, quoted": (apple('Frecuencia,"250,0 hercios"', "Derivación,I", "Unidad,µV") + german(rows('"{x}"', UV)), UV),
    "apple, swedish": (apple("Provfrekvens,250 hertz", "Avledning,I", "Enhet,µV") + german(rows("{x}", UV)).replace("-", "−"), UV),
    "apple, japanese": (apple("サンプルレート,250ヘルツ", "リード,リードI", "単位,µV") + rows("{x}", UV), UV),
    "polar with sparse heart rate": (rows(lambda i, ms, x, **_: f"{17 * 10**17 + ms * 10**6},{x}" + ",71,845" * (i % 211 == 9), head="time,ecg,hr,rr,marker\n"), MV),
    "opensignals, two devices": (rows(lambda i, x, other, **_: f"{i}\t0\t{other}\t{i}\t0\t{x}\t", ADC, head=f"# OpenSignals Text File Format\n# {json.dumps(OPENSIGNALS)}\n# EndOfHeader\n"), ADC),
    "movesense": (rows("{ms},{x}", ADC, head="# created: 2026-01-31\n# device 2034\ntimestamp,sample\n"), ADC),
    "shimmer": (rows(lambda ms, x, other, **_: f"{1.7e12 + ms:.4f}\t128\t{x}\t{other}\t", head='"sep=\t"\nS_TimestampSync_Unix_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_LA-RA_24BIT_CAL\tS_ECG_LL-RA_24BIT_CAL\t\nms\tno_units\tmV\tmV\t\n'), MV),
    "shimmer, four header rows": (rows("{ms}\t{other}\t{x}", head="Shimmer\tShimmer\tShimmer\nTimestamp\tGSR\tECG LL-RA\nCAL\tCAL\tCAL\nmSecs\tkOhms\tmVolts\n"), MV),
    "biopac": (rows(lambda t, x, other, **_: f"{t / 60:g}\t{other}\t{x}\t", head="a.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\nmin\tCH1\tCH2\t\n\t2000\t2000\t\n"), MV),
    "biopac with no time": (rows("{other}\t{x}\t", head="a.acq\n4 msec/sample\n2 channels\nRSP\nVolts\nECG\nmV\nCH1\tCH2\t\n2000\t2000\t\n"), MV),
    "labchart": (rows(lambda i, t, x, other, **_: f"{t}\t{other}\t{x}" + "\t#* rest 2" * (i == 77), head="Interval=\t0.004 s\nExcelDateTime=\t4.6e+04\t31/01/2026 10:00:00\nChannelTitle=\tPulse\tECG\nRange=\t10.000 V\t2.000 mV\n"), MV),
    "arduino monitor": (rows(lambda c, x, **_: f"{c:%H:%M:%S.%f}"[:-3] + f" -> {x}", ADC, head="23:59:56.100 -> Ready\n"), ADC),
    "arduino monitor, two values": (rows(lambda c, ms, x, **_: f"{c:%H:%M:%S}.000 -> {ms},{x}", ADC), ADC),
    "arduino plotter": (rows("ms:{ms},pot:{other},ecg:{x}", ADC), ADC),
    "arduino labels and spaces": (rows("Time: {ms} Pot: {other} ECG: {x}", ADC), ADC),
    "sd card with unused space": (rows("{ms},{x}", ADC, tail="\0" * 5000), ADC),
    "a ramp named ecg": (rows("{t},{i},{other}", head="time,ecg,b\n"), np.arange(len(MV))),
    "switches beside the signal": (rows("{t},0,{x},1"), MV),
}  # fmt: skip

NEEDS_THE_RATE = {
    "bare": (rows("{x}"), MV),
    "named": (rows("{x}", head="ecg\nmV\n"), MV),
    "title about something else": (rows("{x}", head="Resting heart rate study, day 2\n"), MV),
    "decimal commas": (german(rows("{x}")), MV),
    "one decimal after a comma": (german(rows("{x:.1f}", UV + 2000)), (UV + 2000).round(1)),
    "thousands with commas": (rows("{x:,}", ADC), ADC),
    "thousands with points": (german(rows("{x:,}", ADC)), ADC),
    "thousands with spaces": (rows("{x:,}", ADC).replace(",", " "), ADC),
    "thousands and decimals": (rows("{x:,.3f}", UV), UV),
    "trailing commas": (rows("{x},", ADC), ADC),
    "counter": (rows("{i},{x}", ADC), ADC),
    "counter that wraps": (rows(lambda i, x, **_: f"{i % 256} {x}", ADC), ADC),
    "time that counts rows": (rows("{i},{x}", head="time,ecg\n"), MV),
    "ticks": (rows(lambda i, x, **_: f"{round(i * 131.072)},{x}", head="Timestamp,ECG\nTicks,mV\n"), MV),
    "physionet sample numbers": (rows("{i},{x},{other}", ADC, head="'sample #','MLII','V5'\n"), ADC),
    "pandas series": (pd.Series(MV).to_csv(), MV),
    "pandas series with no index": (pd.Series(MV).to_csv(index=False), MV),
    "pandas row": (pd.DataFrame([MV]).to_csv(index=False), MV),
    "double spaced": (rows("{x}", end="\n\n"), MV),
    "long row": (rows("{x}", end=","), MV),
    "long row of decimal commas": (german(rows("{x}", end=";")), MV),
    "long row with a name": (rows("{x}", head="A title\necg ", end=" "), MV),
    "python list": (str(MV.tolist()), MV),
    "json list": (json.dumps(MV.tolist(), indent=1), MV),
    "matlab row table": (",".join(f"Var{i}" for i in range(len(MV))) + "\n" + rows("{x}", end=","), MV),
    "arduino start-up": (rows("{x}", ADC, head="Booting v1.2\nbaud: 115200\n"), ADC),
    "arduino label": (rows("ECG: {x}", ADC, head="gain: 6\n"), ADC),
    "a test ramp": (rows("{i}", head="value\n"), np.arange(len(MV))),
    "units in cells": (rows("{x} mV"), MV),
}


def save(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "ecg.csv"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("name", SAYS_ITS_RATE)
def test_reads_a_table_that_gives_its_rate(tmp_path, name):
    text, expected = SAYS_ITS_RATE[name]
    recording = rrnet.read(save(tmp_path, text))
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, expected, atol=1e-9)


@pytest.mark.parametrize("name", NEEDS_THE_RATE)
def test_asks_for_a_missing_rate_and_then_reads(tmp_path, name):
    text, expected = NEEDS_THE_RATE[name]
    path = save(tmp_path, text)
    with pytest.raises(rrnet.RrnetError, match=r"\bfs\b"):
        rrnet.read(path)
    np.testing.assert_allclose(
        rrnet.read(path, fs=FS).signal, expected, atol=0.1001 if "one decimal" in name else 1e-9
    )


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, "EKG (µV)")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1251", "ЭКГ"),
        ("cp932", "心電図"),
        ("gbk", "心电图"),
    ],
)
def test_finds_the_channel_in_any_encoding(tmp_path, encoding, name):
    recording = rrnet.read(save(tmp_path, rows("{t};{other};{x}", head=f"t;a;{name}\n"), encoding))
    assert recording.channel == name
    np.testing.assert_array_equal(recording.signal, MV)


@pytest.mark.parametrize("word", ["", "NaN", "NA", "#N/A", "null", "-", "inf"])
def test_missing_cells_keep_their_place(tmp_path, word):
    text = rows(lambda i, t, x, **_: f"{t},{word if i in (0, 700, 701) else x}", head="time,ecg\n")
    signal = rrnet.read(save(tmp_path, text)).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == [0, 700, 701]
    assert signal[702] == MV[702]


@pytest.mark.parametrize("word", ['""', "nan", "!", "#N/A"])
def test_missing_samples_in_a_lone_column(tmp_path, word):
    text = rows(lambda i, x, **_: word if i in (0, 700) else str(x), head="ecg\n")
    signal = rrnet.read(save(tmp_path, text), fs=FS).signal
    assert (len(signal), np.flatnonzero(np.isnan(signal)).tolist()) == (len(MV), [0, 700])


def test_an_empty_row_is_spacing_and_a_run_of_them_is_lost_samples(tmp_path):
    text = rows(lambda i, x, **_: "" if 900 <= i < 950 else "\n" * (i == 300) + str(x))
    with pytest.warns(rrnet.RrnetWarning) as caught:
        signal = rrnet.read(save(tmp_path, text), fs=FS).signal
    assert ["missing samples" in str(warning.message) for warning in caught] == [True, False]
    np.testing.assert_array_equal(signal, np.where((np.arange(2000) // 50) == 18, np.nan, MV))


@pytest.mark.parametrize("template", ["{t},{x}", "{c},{x}", "{i},{x}"])
def test_rows_that_are_left_out_become_a_gap(tmp_path, template):
    lines = rows(template).splitlines()
    signal = rrnet.read(save(tmp_path, "\n".join(lines[:500] + lines[800:1500] + lines[1501:])), fs=FS).signal
    expected = MV.copy()
    expected[500:800] = expected[1500] = np.nan
    np.testing.assert_array_equal(signal, expected)


def test_prefers_the_sensors_clock_to_the_phones(tmp_path):
    text = rows(
        lambda i, ms, x, **_: f"{START + timedelta(seconds=i // 73 * 0.3)};{ms};{x}",
        head="Phone timestamp;sensor timestamp [ms];ecg\n",
    )
    assert rrnet.read(save(tmp_path, text)).fs == FS


@pytest.mark.parametrize(
    ("tail", "place"),
    [("8.0", "line 2,002"), ("Mean,0.1\nEnd\n", "line 2,002"), ("\n8.000,-0.3e", "line 2,003")],
)
def test_a_footer_or_a_cut_off_row_is_reported_and_left_out(tmp_path, tail, place):
    with pytest.warns(rrnet.RrnetWarning, match=place):
        signal = rrnet.read(save(tmp_path, rows("{t},{x}", head="time,ecg\n", tail=tail))).signal
    np.testing.assert_array_equal(signal, MV)


@pytest.mark.parametrize(
    ("text", "fs", "message"),
    [
        (rows("{t},{x}", head="time,ecg\n"), 500, "250 Hz, but .*fs.*500"),
        (rows("{x}", head="Samples: 9000\n"), FS, "promises 9,000 samples"),
        (rows("{t},{x}", head="time,ecg\n0.0,about 1\n"), FS, "line 2.*damaged"),
        (rows("{t},{x}") * 2, FS, "goes backwards"),
    ],
    ids=range(4),
)
def test_warns_of_what_it_had_to_decide(tmp_path, text, fs, message):
    with pytest.warns(rrnet.RrnetWarning, match=message):
        assert rrnet.read(save(tmp_path, text), fs=fs).fs == fs


REFUSED = {
    "two unnamed signals": (rows("{t},{x},{other}", head="time,a,b\n"), "channel.*0 = a, 1 = b"),
    "two whole columns": (rows("{other},{x}", ADC, head="fs=250\n"), "channel"),
    "no ecg": (rows("{t},{x}", head="time,ppg\n"), "channel.*0 = ppg"),
    "rates that differ": (rows("{t},{x}", head="# fs: 500\ntime,ecg\n"), "500 Hz.*250 Hz.*fs"),
    "two rates": (rows("{x}", head="fs: 500\nsample rate: 250\n"), "500 and 250"),
    "only a filter's frequency": (rows("{x}", head="ECG low-pass filter 150 Hz\n"), "states no rate"),
    "wrong unit": (rows("{ms},{x}", head="time_s,ecg\n"), "0.25 rows a second"),
    "packets in rows": (rows(lambda ms, x, **_: f"{16 * ms}" + f",{x}" * 16, head="ms" + ",ecg" * 16 + "\n"), "packet"),
    "a word among the samples": (rows(lambda i, t, x, **_: f"{t},{'oops' if i == 900 else x}"), "line 901.*'oops'"),
    "a row with more cells": (rows(lambda i, t, x, **_: f"{t},{x}" + ",5" * (i == 1)), "line 2: 3 cells"),
    "a row with fewer cells": (rows(lambda i, t, x, **_: f"{t}" + f",{x}" * (i != 900)), "line 901: only 1"),
    "a bad clock": (rows(lambda i, c, x, **_: f"{'12:' if i == 900 else c},{x}"), "line 901.*not a time"),
    "two recordings": (rows("{t},{x}") * 2, "line 2,001: the time goes backwards"),
    "newest first": ("\n".join(["time,ecg", *rows("{t},{x}").splitlines()[::-1]]), "goes backwards"),
    "a change of rate": (rows(lambda i, x, **_: f"{4 * i + max(0, i - 1000)},{x}", head="ms,ecg\n"), "rate changes"),
    "a clock that is set": (rows(lambda i, t, x, **_: f"{t + 1.7e9 * (i > 999):.3f},{x}", head="time,ecg\n"), "line 1,002: the time jumps"),
    "commas for everything": (rows("{t:.3f},{x:.3f}", head="fs=250\n").replace(".", ","), "commas both"),
    "long form": (rows(lambda i, x, **_: f"{i // 2 / FS},{'AB'[i % 2]},{x}", head="time,lead,value\n"), "several signals"),
    "interleaved labels": (rows("ecg:{x}\nppg:{other}", head="fs=250\n"), "several signals.*ecg, ppg"),
    "accountants' negatives": (rows("{t},({other})", head="time,ecg\n"), "not plain numbers"),
    "beats": ("time_s\n0.7\n1.6\n2.4\n", "lists beats"),
    "prose": ("Dear reader,\nthis is no ECG.\n", "no rows of numbers"),
    "empty": ("", "is empty"),
    "json": ('{"ecg": [1, 2, 3]}', "JSON"),
    "workbook": ("PK\x03\x04", "zip archive"),
    "zeros in the middle": (rows("{t},{x}") + "\0\0\0" + rows("{t},{x}"), "line 2,001: binary"),
    "too many columns": (("1," * 2000 + "1\n") * 200, "limit is 1,024"),
}  # fmt: skip


@pytest.mark.parametrize("name", REFUSED)
def test_refuses_with_the_cause(tmp_path, name):
    text, message = REFUSED[name]
    with pytest.raises(rrnet.RrnetError, match=message) as caught:
        rrnet.read(save(tmp_path, text))
    assert "ecg.csv" in str(caught.value)


def test_refuses_an_endless_line(tmp_path):
    with pytest.raises(rrnet.RrnetError, match="line 2: a line may have at most"):
        rrnet.read(save(tmp_path, "ecg\n" + "1," * (17 << 20)), fs=FS)


@pytest.mark.parametrize("channel", ["V5", "v5", "V5 (mV)", 1, "1"])
def test_picks_a_channel_by_name_or_number(tmp_path, channel):
    recording = rrnet.read(save(tmp_path, rows("{i},{t},{other},{x}", head=",time,II,V5 (mV)\n")), channel)
    assert (recording.channels, recording.unit) == (("II", "V5 (mV)"), "mV")
    np.testing.assert_array_equal(recording.signal, MV)


@pytest.mark.parametrize(
    ("above", "missing"), [("# a note, 1\n" * 40_000, 0), ("NaN\n" * 90_000, 90_000)], ids=range(2)
)
def test_data_that_starts_far_down(tmp_path, above, missing):
    signal = rrnet.read(save(tmp_path, above + rows("{x}")), fs=FS).signal
    np.testing.assert_array_equal(signal, np.r_[[np.nan] * missing, MV])


def test_a_column_of_nothing_but_nan(tmp_path):
    assert np.isnan(rrnet.read(save(tmp_path, "ecg\n" + "nan\n" * 99), fs=FS).signal).sum() == 99


def test_a_line_number_counts_every_skipped_line_of_a_long_file(tmp_path):
    lines = [f"{i / FS},{'' if i % 999 == 5 else 0.5}" if i % 5000 else "" for i in range(60_000)]
    lines[50_001] = "200.004,oops"
    with pytest.raises(rrnet.RrnetError, match="line 50,003"):
        rrnet.read(save(tmp_path, "\n".join(["time,ecg", *lines])))
