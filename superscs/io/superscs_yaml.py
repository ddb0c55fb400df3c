"""The YAML format of the original SuperSCS. A is in compressed columns: I holds the starts, J the rows."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.io.problem import Problem
from superscs.io.scanner import Scanner
from superscs.io.source import Source
from superscs.problem.cone_dict import cone_dict, read_cone

DEEPEST = 20  # of nested collections; the format needs 4
LONGEST_REST = 1 << 24  # characters outside the long lists
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
LIST = re.compile(r"([ \t]*[aIJbc])[ \t]*:[ \t]*(\[|#|$)")


def parse(source: Source) -> Problem:
    problem = _Node(_Document(source), None, "the file").child("problem")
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
        return Problem(data, cone_dict(read_cone(cone, m)))
    except ValueError as error:
        raise source.error(K.line, str(error)) from None


class _Document:
    """The tree of strings. The long lists are read as a stream, and the YAML parser gets a word in their place."""

    def __init__(self, source: Source) -> None:
        self.source, self.lists, self._lines = source, dict[str, list[Vector]](), [1]
        scanner, texts, size = Scanner(source, comments=b"#"), [""], 0
        while scanner.advance():
            self._lines.append(scanner.line)
            text = ""
            if start := LIST.match(scanner.text(200)):
                found = scanner.bracketed() if start[2] == "[" else scanner.dashed()
                if start[2] == "[" or len(found[0]):
                    self.lists[word := f"list\\{len(self.lists)}"] = found
                    text = f"{start[1]}: {word} " + (scanner.text(200) if start[2] == "[" else "")
                else:
                    text = f"{start[1]}:"
            texts.append(re.sub(r"[\x7f-\x9f\u2028\u2029]", "", text or scanner.text(LONGEST_REST + 1)))
            if (size := size + len(texts[-1]) + 20) > LONGEST_REST:
                raise source.error(scanner.line, "it is too long, outside the lists a, I, J, b and c")
        self.root = self._compose("\n".join(texts).expandtabs(4))

    def line(self, mark: Any) -> int:
        return self._lines[min(mark.line, len(self._lines) - 1)] if mark else 1

    def _compose(self, text: str) -> Any:
        """Nothing is constructed from tags."""
        import yaml

        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        text = re.sub(r"(?m)^( *\w+) *:(?=[\[\d+-])", r"\1: ", text)  # as in its own example
        text = re.sub(r"(?m)^ *(---|\.\.\.)(?= |$)", "", text)
        try:
            depth = 0
            for event in yaml.parse(text, loader):
                depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
                if depth > DEEPEST:
                    raise self.source.error(self.line(event.start_mark), "it is nested too deeply")
            return yaml.compose(text, loader)
        except yaml.YAMLError as error:
            cause = getattr(error, "problem", None) or getattr(error, "reason", "")
            line = self.line(getattr(error, "problem_mark", None))
            raise self.source.error(line, f"it is not valid YAML: {cause}") from None


class _Node:
    def __init__(self, document: _Document, node: Any, name: str) -> None:
        self._document, self._source, self._node, self._name = document, document.source, node or document.root, name
        self.line = document.line(self._node and self._node.start_mark)

    def children(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        is_mapping = self._node and self._node.id == "mapping"
        pairs = self._node.value if is_mapping else ()
        for key, value in pairs:
            if key.id != "scalar" or key.value in found:
                line = self._document.line(key.start_mark)
                raise self._source.error(line, f"a key of {self._name} is repeated or no word")
            found[key.value] = value
        return found

    def child(self, name: str) -> "_Node":
        if name not in (children := self.children()):
            raise self._source.error(self.line, f"{self._name} has no {name!r}")
        return _Node(self._document, children[name], name)

    def numbers(self, count: int | None = None) -> Vector:
        node = self._node
        if node.id == "scalar" and node.value in self._document.lists:
            values = self._document.lists.pop(node.value)[1]
        else:
            items = node.value if node.id == "sequence" else [node] if node.value else []
            values = np.array([self._number(item) for item in items])
        if count not in (None, len(values)):
            raise self._source.error(self.line, f"{self._name} must hold {count} numbers, and has {len(values)}")
        return values

    def _number(self, node: Any) -> float:
        word = node.value.lower().replace("d", "e") if node.id == "scalar" else f"a {node.id}"
        if not NUMBER.fullmatch(word) or np.isinf(float(word)):
            raise self._source.error(self._document.line(node.start_mark), f"{word[:40]!r} is not a finite number")
        return float(word)

    def indices(self, count: int, largest: int) -> Indices:
        return self._source.indices(self.numbers(count), 0, largest, self.line, f"an entry of {self._name}")

    def count(self) -> int:
        return int(self.indices(1, 2**62)[0])
