import re
from pathlib import Path

import numpy as np

import rrnet
from rrnet.morphology.waves.shape import REACH_AHEAD, REACH_BACK

GUIDE = (Path(__file__).parents[2] / "docs/reference/waves.md").read_text()


def test_the_examples_run_and_the_onnx_recipe_gives_the_same_marks(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli(*re.search(r"```sh\nrrnet (export .*)", GUIDE)[1].split())
    assert run.status == 0, run.err
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", GUIDE, re.S)), names)
    ecg = rrnet.simulate(20.3, 360, rhythm="mobitz-i", noise=0.01)
    found, waves = names["find_waves"](ecg.signal, 360), rrnet.delineate(ecg.signal, 360)
    for wave, rows, columns in (
        ("P", waves.p, [0, 1, 2]),
        ("QRS", waves.qrs, [0, 2]),
        ("T", waves.t, [0, 1, 2]),
    ):
        ours, theirs = (times[(times[:, 1] > 1) & (times[:, 1] < 19)] for times in (rows / 360, found[wave]))
        np.testing.assert_allclose(theirs[:, columns], ours[:, columns], atol=0.012)
    assert f"{REACH_BACK:,} samples before and {REACH_AHEAD:,} after" in GUIDE
