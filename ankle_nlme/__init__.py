"""The two rotation axes of the human ankle, after Haddou, Rivest and Pierrynowski (2010).

Angles are in degrees. A name is loaded when it is first used, so importing the package starts
nothing.
"""

import lazy_loader

from .compat import moved_classes as _moved_classes

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # from __init__.pyi
_moved_classes.register()
