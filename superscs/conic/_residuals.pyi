from superscs._types import Vector

def norms(
    weight: float, first: Vector, second: Vector, data: Vector, units: Vector, point: Vector, residual: Vector
) -> tuple[float, list[float], list[float]]: ...
def row_error(
    residual: Vector, b: Vector, tau: float, units: Vector, absolute: float, relative: float, shared: float
) -> float: ...
