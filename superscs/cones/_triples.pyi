from superscs._types import Vector

EXPONENTIAL: int

def smooth(
    kinds: Vector,
    down: Vector,
    up: Vector,
    points: Vector,
    centres: Vector,
    z: Vector,
    mu: float,
    dual: Vector,
    slack: Vector,
    recentre: bool,
) -> None: ...
def largest(vector: Vector) -> float: ...
