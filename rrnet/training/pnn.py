"""Fitting the probabilistic network: cluster each class, then choose the smoothing factor."""

import numpy as np
import torch
from sklearn.cluster import KMeans

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.progress import track
from rrnet.dsp.features import slope_filters
from rrnet.training.config import ModelConfig
from rrnet.training.networks import Network, Pnn
from rrnet.training.vectors import Vectors

SMOOTHING_FACTORS = np.geomspace(0.02, 2, 31)


def qrs_prior(kind: str, is_beat: Floats) -> float:
    """P(QRS): one half (eq. 2), or the class's share of the training set (eq. 3)."""
    return 0.5 if kind == "equal" else float(is_beat.mean())


def classify(network: Network, vectors: Vectors) -> np.ndarray:
    with torch.no_grad():
        batches = torch.from_numpy(vectors.features).split(8192)
        return torch.cat([network.probability(batch) > 0.5 for batch in batches]).numpy()


def fit_pnn(
    training: Vectors, evaluation: Vectors, settings: ModelConfig, seed: int
) -> tuple[Pnn, list[tuple[float, float]]]:
    """The network, and the share of evaluation vectors that each smoothing factor classifies right."""
    prior = qrs_prior(settings.prior, training.is_beat)
    classes = {"qrs": (1, settings.qrs_prototypes, prior), "other": (0, settings.other_prototypes, 1 - prior)}
    weights: dict[str, Floats] = {"smoothing": np.ones(1)}
    for name, (label, count, share) in track(classes.items(), "Clustering"):
        members = training.features[training.is_beat == label]
        if len(members) < count:
            raise RrnetError(f"There are only {len(members)} vectors for model.{name}_prototypes = {count}.")
        # In float32, rounding that differs between processors can lead to other clusters.
        clusters = KMeans(count, n_init=2, random_state=seed).fit(members.astype(np.float64))
        sizes = np.maximum(np.bincount(clusters.labels_, minlength=count), 1)
        weights |= {
            name: clusters.cluster_centers_,
            f"{name}_log_share": np.log(share * sizes / len(members)),
        }
    network = Pnn(settings.qrs_prototypes, settings.other_prototypes)
    network.set_weights(weights)

    curve = []
    for factor in track(SMOOTHING_FACTORS.tolist(), "Choosing the smoothing factor"):
        network.smoothing.fill_(factor)
        curve.append((factor, float((classify(network, evaluation) == evaluation.is_beat).mean())))
    network.smoothing.fill_(max(curve, key=lambda point: point[1])[0])
    return network, curve


def draw_prototypes(prototypes: Floats) -> Floats:
    """The seven samples, up to an offset, that have each prototype's features."""
    slopes = np.linalg.lstsq(slope_filters(), prototypes.T)[0].T
    return np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), axis=1)
