"""One solve in a process of its own: `python -m superscs.comparison.worker FOLDER`.

It reads FOLDER/job, which its parent has just pickled, and leaves the facts for a row in FOLDER/row.
"""

import json
import pickle
import sys
from pathlib import Path
from typing import Any

from superscs._files import write_atomically
from superscs.comparison import adapters, verify
from superscs.comparison.specialists import SPECIALISTS, highs

WITH_INTEGERS: dict[str, Any] = {"superscs": adapters.superscs, "highs": highs}


def main(folder: Path) -> None:
    solver, problem, integrality, eps, limit, settings, with_history = pickle.loads((folder / "job").read_bytes())
    try:
        if integrality is None:
            answer = (adapters.ADAPTERS | SPECIALISTS)[solver](problem, eps, limit, settings)
        elif solver in WITH_INTEGERS:
            answer = WITH_INTEGERS[solver](problem, eps, limit, settings, integrality)
        else:
            raise ValueError(f"{solver} takes no integer variables")
    except (ValueError, MemoryError) as error:
        write_atomically(folder / "row", json.dumps({"status": "refused", "note": str(error)}).encode())
        return
    row = {"status": answer.status, "seconds": answer.seconds, "iterations": answer.iterations}
    row["verified"] = answer.seconds <= limit and verify.holds(problem, answer, eps, integrality)
    row["objective"] = problem.objective(answer.x) if answer.status == "solved" else None
    write_atomically(folder / "row", json.dumps(row).encode())
    if with_history:
        row["history"] = adapters.history(solver, problem, eps, limit, settings, integrality)
        write_atomically(folder / "row", json.dumps(row).encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
