"""How far voting power strays from stake in stake-weighted votes.

The names in ``__init__.pyi`` are the public interface; the modules behind them are not. Editors
and type checkers read that stub, and `lazy_loader` imports each of its names on first use, which
keeps ``import whalepower`` and ``whalepower --help`` instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.2.0"
