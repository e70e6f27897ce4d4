"""Six plots of a store or of a result, and one of a replay. Each gives a HoloViews object.

Dimensions that a plot does not show become widgets, and only the slice on show is read.
The names in ``__init__.pyi`` are public. Each loads on first use, since hvplot is slow to import.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
