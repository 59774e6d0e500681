"""Methods for tail-independent data: extrapolation along rays, and laws with known tails."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
