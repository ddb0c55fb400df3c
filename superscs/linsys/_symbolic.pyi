from superscs._types import Indices

def elimination_tree(
    indptr: Indices, indices: Indices, order: Indices, max_entries: float
) -> tuple[Indices, Indices, Indices] | None: ...
def supernodes(
    indptr: Indices, indices: Indices, order: Indices, parents: Indices, counts: Indices
) -> tuple[Indices, Indices, Indices]: ...
