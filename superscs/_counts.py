"""The tally of a solve's operations."""

import math
from dataclasses import dataclass


@dataclass
class Counts:
    linear_solves: int = 0
    factorizations: int = 0
    matvecs: int = 0  # products with A or with A'
    projections: int = 0
    scale_updates: int = 0
    lin_sys_seconds: float = 0.0
    cone_seconds: float = 0.0
    deadline: float = math.inf  # by perf_counter; work that is cut short by it is the solve's last
