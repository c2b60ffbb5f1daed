"""Instances that the peers can take."""

from dataclasses import replace

import numpy as np

from trnrp.model.travel import TravelMatrix


def whole_numbered(instance):
    """Times in whole hundredths, so that a solver of whole numbers gets the very same problem."""
    places = np.roll(np.arange(len(instance) + 1), 1)
    nodes = [replace(node, repair_time=100 * node.repair_time) for node in instance.nodes]
    return replace(
        instance, nodes=nodes, travel=TravelMatrix(np.ceil(100 * instance.geometry.times(places, places)))
    )
