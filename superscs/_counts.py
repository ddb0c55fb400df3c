"""The tally of a solve's operations."""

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
