"""Fitting the probabilistic network: cluster each class, then choose the smoothing factor."""

import numpy as np
import torch
from sklearn.cluster import KMeans
from torch import Tensor
from torch.nn import functional

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.progress import track
from rrnet.dsp.features import slope_filters
from rrnet.training.beats.classifier import Fitted, Lesson, SpikeNetwork
from rrnet.training.beats.config import ModelConfig
from rrnet.training.vectors import Vectors

SMOOTHING_FACTORS = np.geomspace(0.02, 2, 31)
LEAST_SMOOTHING = 0.05  # under it, narrow kernels magnify float32's rounding past what an export allows


class Pnn(SpikeNetwork):
    """Specht's probabilistic network over prototypes. `log_share` holds the priors and the cluster sizes."""

    qrs: Tensor
    other: Tensor
    qrs_log_share: Tensor
    other_log_share: Tensor
    smoothing: Tensor

    def __init__(self, qrs_count: int, other_count: int) -> None:
        super().__init__()
        for name, count in (("qrs", qrs_count), ("other", other_count)):
            self.register_buffer(name, torch.zeros(count, 10))
            self.register_buffer(f"{name}_log_share", torch.zeros(count))
        self.register_buffer("smoothing", torch.ones(1))

    def forward(self, features: Tensor) -> Tensor:
        """log P(QRS | v) - log P(non-QRS | v). The |v|² in every distance cancels, so it is left out."""

        def log_density(prototypes: Tensor, log_share: Tensor) -> Tensor:
            closeness = (features @ prototypes.T - (prototypes**2).sum(dim=1) / 2) / self.smoothing**2
            return torch.logsumexp(closeness + log_share, dim=-1)

        return log_density(self.qrs, self.qrs_log_share) - log_density(self.other, self.other_log_share)

    def probability(self, inputs: Tensor) -> Tensor:
        """A squashing that never saturates, so that a QRS has one highest sample in float32."""
        return 0.5 + 0.5 * functional.softsign(self(inputs) / 2)


def qrs_prior(kind: str, is_beat: Floats) -> float:
    """P(QRS): one half (eq. 2), or the class's share of the training set (eq. 3)."""
    return 0.5 if kind == "equal" else float(is_beat.mean())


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
        curve.append((factor, float((network.classify(evaluation) == evaluation.is_beat).mean())))
    usable = (point for point in curve if point[0] >= LEAST_SMOOTHING)
    network.smoothing.fill_(max(usable, key=lambda point: point[1])[0])
    return network, curve


def draw_prototypes(prototypes: Floats) -> Floats:
    """The seven samples, up to an offset, that have each prototype's features."""
    slopes = np.linalg.lstsq(slope_filters(), prototypes.T)[0].T
    return np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), axis=1)


def learn(lesson: Lesson) -> Fitted:
    training, evaluation, test = lesson.draw_vectors()
    network, curve = fit_pnn(training, evaluation, lesson.config.model, lesson.config.seed)
    shapes = {"QRS": draw_prototypes(network.qrs.numpy()), "Non-QRS": draw_prototypes(network.other.numpy())}
    figures = {"prototypes": shapes, "smoothing": curve, "chosen_smoothing": float(network.smoothing)}
    return Fitted(network, [], network.score(test), figures)
