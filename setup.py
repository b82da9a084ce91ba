"""Builds the kernel. Everything else about the package is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# These flags come after CFLAGS, and would overrule a request for a quick build.
OPTIMISE = [] if "-O0" in os.environ.get("CFLAGS", "").split() else ["-O3"]
# No -march: the result must run on any machine of its architecture.
# Cython writes some helpers that nothing calls.
FLAGS = [*OPTIMISE, "-g0", "-Wno-unused-function"]

JOBS = min(os.cpu_count() or 1, 8)  # more would only wait for the largest module

DIRECTIVES = {
    "language_level": 3,
    "wraparound": False,  # a negative index is a fault, which the bounds check must catch
    "cdivision": True,  # // and % round towards 0, as in C
    "initializedcheck": False,  # a memoryview that was never set has no valid index anyway
    "auto_pickle": False,
    "binding": False,  # plain built-in functions take less time to compile
    "show_performance_hints": False,  # they advise against the bounds checks, which we want
}

# Cython writes its code for memoryviews once, into this module, and not into each of the others.
CYTHON_RUNTIME = "micado.kernel._cython_runtime"

extensions = [
    Extension(f"micado.kernel.{source.stem}", [str(source)], extra_compile_args=FLAGS)
    for source in sorted(Path("micado/kernel").glob("*.pyx"))
]
extensions.append(Extension(CYTHON_RUNTIME, [], extra_compile_args=FLAGS))

# Where Cython's workers are spawned, each imports this file again.
if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            extensions,
            nthreads=JOBS,
            build_dir="build/cython",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=CYTHON_RUNTIME,
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
