"""All that reads data.

``tables`` reads any holders, ballots or owners. ``funds`` adds Catalyst's exports, the data folder
and the replay of a vote, and ``sources`` downloads those exports. ``reading`` gives each file to
``tables`` or to ``funds``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
