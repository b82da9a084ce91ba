"""Find mutations in targeted sequencing of a cohort.

The names in `__all__` are the public API (docs/python.md). Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from micado.model.errors import InputError, MicadoError, OutputError, SettingsError
from micado.model.settings import Outputs, Settings
from micado.model.version import __version__

if TYPE_CHECKING:
    from micado.model.call import Call
    from micado.model.junction import JunctionCall
    from micado.pipeline.calling import Result, call
    from micado.pipeline.scanning import scan

__all__ = [
    "Call",
    "InputError",
    "JunctionCall",
    "MicadoError",
    "OutputError",
    "Outputs",
    "Result",
    "Settings",
    "SettingsError",
    "__version__",
    "call",
    "scan",
]

# These need numpy and networkx, which `micado --help` should not wait for.
_LAZY = {
    "Call": "model.call",
    "JunctionCall": "model.junction",
    "Result": "pipeline.calling",
    "call": "pipeline.calling",
    "scan": "pipeline.scanning",
}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'micado' has no attribute {name!r}")
    return getattr(import_module(f"micado.{_LAZY[name]}"), name)
