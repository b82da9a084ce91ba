"""Builds the kernel. Everything else about the package is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNEL = Path("micado/kernel")
# No -march: the result must run on any machine of its architecture.
kernel = Extension(
    "micado.kernel.native",
    [str(KERNEL / "native.pyx")],
    depends=[str(path) for path in KERNEL.glob("*.pxi")],
    extra_compile_args=["-O3", "-g0"],
)
setup(ext_modules=cythonize([kernel], build_dir="build/cython"))
