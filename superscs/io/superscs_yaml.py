"""The YAML format of the original SuperSCS. A is in compressed columns: I holds the starts, J the rows."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.conic.problem.checks import check_cone
from superscs.io.problem import Problem
from superscs.io.source import Source

DEEPEST = 20  # of nested collections; the format needs 4


def parse(source: Source) -> Problem:
    problem = _Node(source, _compose(source), "the file").child("problem")
    A, K = problem.child("A"), problem.child("K")
    m, n = A.child("m").count(), A.child("n").count()
    source.check_size(A.line, m + n)
    values = A.child("a").numbers(A.child("nnz").count() if "nnz" in A.children() else None)
    starts, rows = A.child("I").indices(n + 1, len(values)), A.child("J").indices(len(values), m - 1)
    if starts[0] != 0 or starts[-1] != len(values) or (np.diff(starts) < 0).any():
        raise source.error(A.child("I").line, f"I must rise from 0 to {len(values)}")
    data = {"A": sp.csc_matrix((values, rows, starts), shape=(m, n))}
    data |= {"b": problem.child("b").numbers(m), "c": problem.child("c").numbers(n)}
    cone = {
        "z" if key == "f" else key: K.child(key).numbers()
        for key in K.children()
        if key in ("f", "l", "q", "s", "ep", "ed", "p")
    }
    try:
        return Problem(data, check_cone(cone, m).as_dict())
    except ValueError as error:
        raise source.error(K.line, str(error)) from None


def _compose(source: Source) -> Any:
    """The document's tree of strings. Nothing is constructed from tags."""
    import yaml

    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    text = re.sub(r"(?m)^( *\w+) *:(?=[\[\d+-])", r"\1: ", source.text.expandtabs(4))  # as in its own example
    text = re.sub(r"(?m)^ *(---|\.\.\.)(?= |$)", "", re.sub(r"(?m)^ *#.*|[\x7f-\x9f]", "", text))
    try:
        depth = 0
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > DEEPEST:
                raise source.error(event.start_mark and event.start_mark.line + 1, "it is nested too deeply")
        return yaml.compose(text, loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise source.error(
            mark and mark.line + 1,
            f"it is not valid YAML: {getattr(error, 'problem', None) or getattr(error, 'reason', '')}",
        ) from None


class _Node:
    def __init__(self, source: Source, node: Any, name: str) -> None:
        self._source, self._node, self._name = source, node, name
        self.line = node.start_mark.line + 1 if node else 1

    def children(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in self._node.value if self._node and self._node.id == "mapping" else ():
            if key.id != "scalar" or key.value in found:
                raise self._source.error(key.start_mark.line + 1, f"a key of {self._name} is repeated or no word")
            found[key.value] = value
        return found

    def child(self, name: str) -> "_Node":
        if name not in (children := self.children()):
            raise self._source.error(self.line, f"{self._name} has no {name!r}")
        return _Node(self._source, children[name], name)

    def numbers(self, count: int | None = None) -> Vector:
        items = self._node.value if self._node.id == "sequence" else [self._node] if self._node.value else []
        if any(item.id != "scalar" for item in items) or count not in (None, len(items)):
            raise self._source.error(
                self.line, f"{self._name} must hold {count or 'only'} numbers, and has {len(items)} entries"
            )
        return self._source.numbers([item.value for item in items], [item.start_mark.line + 1 for item in items])

    def indices(self, count: int, largest: int) -> Indices:
        return self._source.indices(self.numbers(count), 0, largest, self.line, f"an entry of {self._name}")

    def count(self) -> int:
        return int(self.indices(1, 2**62)[0])
