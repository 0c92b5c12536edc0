import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.core.files import packaged
from rrnet.networks import checkpoint

GOOD = (packaged("models") / "mlp.rrnet").read_bytes()


def test_a_model_survives_a_round_trip(tmp_path):
    checkpoint.save_checkpoint(checkpoint.pack_model(checkpoint.open_model("mlp")), tmp_path / "a+b.rrnet")
    assert (tmp_path / "a+b.rrnet").read_bytes() == GOOD
    assert rrnet.load(f"{tmp_path}/a+b.rrnet+triangular").rhythm == "triangular"


@given(st.integers(0, len(GOOD) - 1), st.booleans())
def test_any_damage_is_refused(tmp_path_factory, at, cut):
    path = tmp_path_factory.mktemp("damaged") / "model.rrnet"
    path.write_bytes(GOOD[:at] + (b"" if cut else bytes([GOOD[at] ^ 1]) + GOOD[at + 1 :]))
    with pytest.raises(ValueError, match="damaged|newer"):
        rrnet.load(path)


def test_a_newer_checkpoint_asks_for_an_upgrade(tmp_path, monkeypatch, cli):
    model = checkpoint.open_checkpoint("mlp")
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT_VERSION", 99)
        checkpoint.save_checkpoint(model, tmp_path / "new.rrnet")
    run = cli("export", tmp_path / "new.rrnet", "--format", "onnx", "--out", tmp_path / "a.onnx")
    assert run.status == 2
    assert "format version 99" in run.err
    assert "Upgrade" in run.err


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.rrnet").open("wb") as file:
        file.truncate(checkpoint.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit"):
        rrnet.load(tmp_path / "huge.rrnet")


def test_a_pickle_is_never_opened(tmp_path):
    with (tmp_path / "model.rrnet").open("wb") as file:
        np.save(file, np.array([{}], object))
    with pytest.raises(ValueError, match="not an rrnet checkpoint"):
        rrnet.load(tmp_path / "model.rrnet")
