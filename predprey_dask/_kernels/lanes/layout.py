"""Lay out the buffer of one kernel, and collect what its rows must hold before it runs."""

import copy
from collections.abc import Mapping

import numpy as np

from ..compiling.blocks import Layout
from ..compiling.cache import PartSource
from .state import Lane, Variable

# What a row is set to: a number, an array that all lanes share, an array for each lane in use, or
# a part, which is compiled if need be.
Setting = float | np.ndarray | list[np.ndarray] | PartSource


class KernelLayout(Layout):
    """The places of a kernel's blocks, and in `settings` what to put in each row, by its offset."""

    def __init__(
        self, lane_class: type[Lane], variable_class: type[Variable], variable_count: int
    ) -> None:
        """Put the lane's own block first, and then one block for each variable."""
        super().__init__()
        self.add(lane_class)
        self.variables = self.add_banks(variable_class, variable_count)  # their offsets
        self.settings: dict[int, Setting] = {
            Lane.variable_count: variable_count,
            Lane.first_variable: lane_class.SIZE,
            Lane.variable_bank_size: variable_class.SIZE,
        }

    def set_rows(self, settings: Mapping[int, Setting], block: int = 0) -> None:
        """Give settings to rows of the block at this offset. The default block is the lane.

        Each key of `settings` is a row's offset within that block, such as `Lane.t_max`. Nothing is
        written yet: the settings are only collected, to fill the buffer before the kernel runs.
        """
        for row, setting in settings.items():
            self.settings[block + row] = setting

    def copy(self) -> "KernelLayout":
        """Return a layout that can be added to, while this one stays in a cache."""
        other = copy.copy(self)
        other.blocks, other.settings = dict(self.blocks), dict(self.settings)
        return other
