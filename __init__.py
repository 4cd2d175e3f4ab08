"""hedgerow: event-driven backtests of futures and option hedges.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that the command
line starts at once.
"""

import lazy_loader

from .app import compiling as _compiling

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_compiling.prepare_cache()
