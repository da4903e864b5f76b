"""Belief-propagation decoders for quantum LDPC codes: a bit-accurate model and its Verilog.

Names load on first use, so `import boxplus` is quick and loads neither Amaranth nor matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

from boxplus.model.config import Config
from boxplus.model.errors import CheckError, ConfigWarning, InputError
from boxplus.model.version import __version__

if TYPE_CHECKING:
    from boxplus.model.bp.reference import Decoded
    from boxplus.model.codes.code import Code
    from boxplus.model.decoder import Decoder
    from boxplus.model.files.load import load_code
    from boxplus.model.noise import Noise

_HOMES = {
    "Code": "model.codes.code",
    "Decoded": "model.bp.reference",
    "Decoder": "model.decoder",
    "Noise": "model.noise",
    "load_code": "model.files.load",
}

__all__ = [
    "CheckError",
    "Code",
    "Config",
    "ConfigWarning",
    "Decoded",
    "Decoder",
    "InputError",
    "Noise",
    "__version__",
    "load_code",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'boxplus' has no attribute {name!r}")
    return getattr(importlib.import_module(f"boxplus.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
