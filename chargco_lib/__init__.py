"""The library behind the book. The names in ``__init__.pyi`` are its public interface; each loads on first use."""

import sys

import lazy_loader

from chargco_lib.moved import MovedModules

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.append(MovedModules())
