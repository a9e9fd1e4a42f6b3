"""Peer groups: Ward's clusters of monthly shares, their number chosen by silhouette."""

import numpy as np
from numpy.typing import NDArray
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_score

from detectors.history import Floats

MOST_CLUSTERS = 12
_FEWEST_TO_SPLIT = 6


def ward_clusters(profiles: Floats) -> NDArray[np.intp]:
    """A label for each row, from 0 for the largest cluster.

    Singletons form one cluster together, as in Linder et al.; a lone one joins the nearest.
    """
    labels = np.zeros(len(profiles), np.intp)
    if len(profiles) < _FEWEST_TO_SPLIT:
        return labels
    tree, distances = hierarchy.ward(profiles), cdist(profiles, profiles)
    best = -1.0
    for count in range(2, min(MOST_CLUSTERS, len(profiles) // 2) + 1):
        cut = hierarchy.fcluster(tree, count, "maxclust") - 1
        if cut.max() and (score := silhouette_score(distances, cut, metric="precomputed")) > best:
            labels, best = cut.astype(np.intp), score
    alone = np.bincount(labels)[labels] == 1
    if alone.sum() == 1:
        labels[alone] = labels[~alone][distances[alone][0, ~alone].argmin()]
    else:
        labels[alone] = labels.max() + 1
    largest_first = np.argsort(-np.bincount(labels), kind="stable")
    return np.argsort(largest_first)[labels]
