"""Builds the kernel. Everything else about the package is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNEL = Path("micado/kernel")
# These flags come after CFLAGS, and would overrule a request for a quick build.
OPTIMISE = [] if "-O0" in os.environ.get("CFLAGS", "").split() else ["-O3"]
# No -march: the result must run on any machine of its architecture.
kernel = Extension(
    "micado.kernel.native",
    [str(KERNEL / "native.pyx")],
    depends=[str(path) for path in KERNEL.glob("*.pxi")],
    extra_compile_args=[*OPTIMISE, "-g0"],
)
setup(ext_modules=cythonize([kernel], build_dir="build/cython"))
