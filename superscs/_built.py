"""Refuse a checkout whose kernels are not compiled. In its folder, Python prefers it to an installed copy."""

from importlib.util import find_spec
from pathlib import Path

if find_spec("superscs._counts") is None:
    raise ImportError(
        f"the kernels of superscs in {Path(__file__).parent} are not compiled for this Python: "
        "run `pip install -e .` in that checkout, or leave its folder to use an installed copy"
    )
