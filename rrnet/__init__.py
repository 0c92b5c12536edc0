"""Train, test and ship tiny neural networks that find and describe heartbeats.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

import lazy_loader

__version__ = "0.1.0"

# The stub file lists the names. Each is imported on first use, so `rrnet --help` never pays for numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
