from superscs._types import Indices

def adjacency(size: int, rows: Indices, columns: Indices) -> tuple[Indices, Indices]: ...
def minimum_degree(
    indptr: Indices,
    indices: Indices,
    skipped: Indices,
    weak: Indices,
    by_fill: bool,
    max_entries: float,
    max_effort: float,
) -> Indices | None: ...
