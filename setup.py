"""Compile the Cython kernels. SUPERSCS_CHECKED=1 builds them with every memory access checked."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("SUPERSCS_CHECKED") == "1"
SANITIZER = ["-fsanitize=address", "-g"] if CHECKED else []
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]

WORKERS = os.cpu_count() if sys.platform == "linux" else 0  # elsewhere a worker would run this file again

extensions = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [path.as_posix()],
        include_dirs=[numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=FLAGS + SANITIZER,
        extra_link_args=SANITIZER,
    )
    for path in sorted(Path("superscs").rglob("*.pyx"))
]
directives = {"language_level": 3, "boundscheck": CHECKED, "wraparound": False, "cdivision": True, "binding": False}
setup(
    ext_modules=cythonize(extensions, build_dir="build/cython", compiler_directives=directives, nthreads=WORKERS),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
