"""Compile the Cython kernels. SUPERSCS_CHECKED=1 builds them with every memory access checked."""

import gc
import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("SUPERSCS_CHECKED") == "1"
SANITIZER = ["-fsanitize=address", "-g"] if CHECKED else []
WARNINGS = [] if CHECKED else ["-w"]  # looking for them takes a fifth of the compiler's time
WORKERS = os.cpu_count() if sys.platform == "linux" else 0  # elsewhere a worker would run this file again
# The kernels then run on the oldest NumPy that we allow, and read an array's fields without its table of functions.
NUMPY_API = [("NPY_TARGET_VERSION", "NPY_1_25_API_VERSION"), ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
RARE_COLLECTIONS = 200_000  # allocations between them. Cython's trees are large, and hardly ever garbage.
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "binding": False,
    "auto_pickle": False,
}

# These modules mostly make Python calls and take decisions. None has 0.2% of the time of any set of benchmarks,
# and at -O1 they compile twice as fast.
COLD = [
    "superscs/_*",
    "cones/automorphisms",
    "cones/base",
    "cones/composite",
    "cones/exponential",
    "cones/jacobian",
    "cones/triple_jacobian",
    "psd/schur",
    "psd/semidefinite",
    "derivative/factored",
    "derivative/linearisation",
    "problem/bounds",
    "problem/checks",
    "problem/cone_dict",
    "problem/iterate",
    "psd/complement_orders",
    "psd/dual_form",
    "psd/merging",
    "scaling/components",
    "methods/monitor",
    "polish/polisher",
    "path/path",
    "path/policy",
    "path/precision",
    "termination/candidates",
    "termination/certificates",
    "termination/check",
    "termination/criteria",
    "termination/evidence",
    "termination/shortlist",
    "termination/trend",
    "io/lp",
    "io/mps_lines",
    "kkt/base",
    "direct/system",
    "linalg/elimination",
    "ldl/analysis",
    "ldl/leaves",
    "supermann/bridge",
    "superscs/driver/*",
    "cones/layout",
    "barrier_only/bridge",
    "integer/safe_bound",
    "linalg/stacking",
    "path/method",
    "presolve/chain",
    "presolve/far_bounds",
    "presolve/presolved",
    "problem/program",
]


def flags(module: Path) -> list[str]:
    if sys.platform == "win32":
        return []
    level = "-O1" if any(module.match(pattern) for pattern in COLD) else "-O3"
    return [level, "-g0", "-fno-wrapv", "-fno-plt", "-fno-math-errno", "-fno-trapping-math", *WARNINGS]


def extension(source: Path) -> Extension:
    module = source.with_suffix("")
    return Extension(
        ".".join(module.parts),
        [source.as_posix()],
        include_dirs=[numpy.get_include()],
        define_macros=NUMPY_API,
        extra_compile_args=flags(module) + SANITIZER,
        extra_link_args=SANITIZER,
    )


class BuildKernels(build_ext):
    """Runs Cython for a build alone, since an installer also runs this file twice just to ask for metadata."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()  # an editable install would drop it from the options of `setup`

    def run(self) -> None:
        gc.set_threshold(RARE_COLLECTIONS)
        in_c = cythonize(self.extensions, build_dir="build/cython", compiler_directives=DIRECTIVES, nthreads=WORKERS)
        sources = {kernel.name: kernel.sources for kernel in in_c}
        for kernel in self.extensions:
            kernel.sources = sources[kernel.name]
        # The largest go first, so that no core idles at the end.
        self.extensions.sort(key=lambda kernel: os.path.getsize(kernel.sources[0]), reverse=True)
        super().run()


setup(
    ext_modules=[extension(source) for source in sorted(Path("superscs").rglob("*.pyx"))],
    cmdclass={"build_ext": BuildKernels},
)
