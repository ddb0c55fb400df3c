from superscs._types import Indices, Vector
from superscs.linsys._csr import Csr
from superscs.linsys._ldl import Ldl

class Complement:
    cliques: list[Indices]
    cost: float
    def __init__(self, A: Csr, sides: Indices) -> None: ...
    def add_to(self, factor: Ldl, stored: Vector, metrics: Vector) -> None: ...
