from superscs._types import Vector

def curvature(search: Vector, image: Vector) -> float: ...
def advance(
    step: float,
    previous: float,
    inverse_diagonal: Vector,
    image: Vector,
    change: Vector,
    residual: Vector,
    search: Vector,
) -> float: ...
