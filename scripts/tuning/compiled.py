"""The adaptive stage of the exported C, with its constants as arguments. A trial then costs microseconds."""

import ctypes
import re
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

import rrnet
from rrnet.core.arrays import Ints
from rrnet.core.results import Spikes
from rrnet.detectors.stages.adaptive import Tuning

RUNNER = """
int run_stage(const double *constants, const double (*rows)[4], int count, int64_t *samples)
{
    static rrnet_state state;
    rrnet_beat beats[count + 1];
    Call call = {&state, beats, 0};
    memset(&state.segment, 0, sizeof state.segment);
    values = constants;
    for (int i = 0; i < count; i++) {
        const double *row = rows[i];
        Spike spike = {.sample = row[0], .time_ms = row[1], .strength = row[2], .height = row[3]};
        offer(&call, &spike);
    }
    decide_all(&call);
    for (int i = 0; i < call.count; i++) samples[i] = beats[i].sample;
    return call.count;
}
"""


class CompiledStage:
    """`shared` names the constants of adaptive.py that vary too, besides the fields of a tuning."""

    def __init__(self, shared: Iterable[str]) -> None:
        self.names = [*Tuning._fields, *shared]
        with tempfile.TemporaryDirectory() as folder:
            path, library = Path(folder, "rrnet.c"), f"{folder}/stage.so"
            rrnet.export_model("mlp+adaptive", folder, format="c", fs=250)
            path.write_text(self._free_constants(path.read_text()) + RUNNER)
            subprocess.run(["cc", "-O2", "-shared", "-fPIC", path, "-o", library, "-lm"], check=True)
            self._run = ctypes.CDLL(library).run_stage
        self._run.argtypes = ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p

    def _free_constants(self, source: str) -> str:
        for index, name in enumerate(self.names):
            macro = f"#define {name if name.isupper() else 'TUNED_' + name.upper()}"
            (literal,) = re.findall(rf"{macro} (\S+)", source)
            kind = "int" if literal.isdigit() else "float"
            source = source.replace(f"{macro} {literal}", f"{macro} (({kind})values[{index}])")
        return "static const double *values;\n" + source.replace("RRNET_MAX_BEATS", "INT32_MAX")

    def run(self, spikes: Spikes, values: Mapping[str, float]) -> Ints:
        rows, samples = np.empty((len(spikes), 4)), np.empty(len(spikes), np.int64)
        rows.T[:] = [spikes[field] for field in ("sample", "time_ms", "strength", "height")]
        constants = np.array([values[name] for name in self.names], float)
        return samples[: self._run(constants.ctypes.data, rows.ctypes.data, len(rows), samples.ctypes.data)]
