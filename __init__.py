"""hedgerow: event-driven backtests of futures and option hedges.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that the command
line starts at once.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

if __name__ == "hedgerow":  # pytest also runs this file, under the name of the checkout's folder
    from .app import compiling as _compiling

    _compiling.prepare_cache()
