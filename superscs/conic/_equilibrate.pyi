from superscs._types import Indices, Vector
from superscs.linsys._csr import Csr

def geometric(
    A: Csr, curvatures: Vector, blocks: Indices, passes: int, span: float, row_scale: Vector, column_scale: Vector
) -> None: ...
def ruiz(A: Csr, P: Csr, blocks: Indices, passes: int, row_scale: Vector, column_scale: Vector) -> None: ...
