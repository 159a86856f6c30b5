"""Lane groups: the queues that stand side by side at the end of an arc."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from citytraffic.model.arrays import Floats, Ints, total_by
from citytraffic.model.cells import Cells
from citytraffic.model.network import Network


@dataclass(frozen=True, eq=False)
class LaneGroups:
    """The lane groups of a network."""

    of_movement: Ints
    arc: Ints  # the arc row of each group
    width: Floats  # each group's lanes over those of its arc

    @classmethod
    def of(cls, network: Network) -> LaneGroups:
        """Number the groups that the movement table names."""
        label = network.movements["lane_group"].to_numpy(np.int64)
        key = network.from_row * (label.max(initial=0) + 1) + label
        _, member, of_movement = np.unique(key, return_index=True, return_inverse=True)
        arc = network.from_row[member]
        lanes = network.movements["group_lanes"].to_numpy(float)[member]
        return cls(of_movement, arc, lanes / network.arcs["lanes"].to_numpy(float)[arc])

    def total(self, by_movement: Floats) -> Floats:
        """Sum a value of the movements over each group."""
        return total_by(self.of_movement, by_movement, len(self.arc))

    def bay_cells(self, network: Network, cells: Cells) -> Ints:
        """Over how many of each arc's last cells its groups run apart. They always share its first cell."""
        wanted = np.maximum(1, np.round(network.arcs["bay_m"].to_numpy(float) / cells.size_m))
        several = np.bincount(self.arc, minlength=len(wanted)) > 1
        flared = total_by(self.arc, self.width, len(wanted)) > 1 + 1e-9
        return np.minimum(wanted, cells.count - 1).astype(np.int64) * (several | flared)

    def cell_width(self, network: Network, cells: Cells) -> Floats:
        """The lanes of each cell over those of its arc: above 1 beside a turning pocket."""
        in_bay = cells.position >= (cells.count - self.bay_cells(network, cells))[cells.arc]
        return np.where(in_bay, total_by(self.arc, self.width, len(cells.count))[cells.arc], 1.0)
