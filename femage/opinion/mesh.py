"""The default number of cells in opinion."""

import math

from femage.model.model import Model
from femage.model.scales import Scales

# Nodes for each standard deviation of a cluster that most often pass an estimate of 1e-3.
_NODES_PER_WIDTH = {0: 200.0, 1: 12.0, 2: 5.5, 3: 3.6, 4: 3.3, 5: 3.0, 6: 2.8, 7: 2.7}
_NODES_PER_WIDTH_AT_HIGH_DEGREE = 2.6
_FEWEST_NODES, _MOST_NODES = 160, 6000


def default_cells(model: Model, scales: Scales, degree: int) -> int:
    """How many equal cells of ``degree`` resolve the narrowest cluster that is likely."""
    widths = (model.opinions[1] - model.opinions[0]) / scales.cluster_width
    nodes = widths * _NODES_PER_WIDTH.get(degree, _NODES_PER_WIDTH_AT_HIGH_DEGREE)
    return math.ceil(min(max(nodes, _FEWEST_NODES), _MOST_NODES) / max(degree, 1))
