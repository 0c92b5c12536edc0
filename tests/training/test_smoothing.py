import numpy as np

from rrnet.training.beats.config import ModelConfig
from rrnet.training.beats.pnn import fit_pnn
from rrnet.training.vectors import Vectors


def test_easy_vectors_do_not_get_kernels_too_narrow_to_export():
    is_beat = np.arange(200, dtype=np.float32) % 2
    features = np.random.default_rng(0).normal(is_beat[:, None], 0.05, (200, 10)).astype(np.float32)
    vectors = Vectors(features, is_beat)
    network, curve = fit_pnn(vectors, vectors, ModelConfig(kind="pnn"), 0)
    assert curve[0][1] == 1  # the narrowest does as well as any
    assert float(network.smoothing) >= 0.05
