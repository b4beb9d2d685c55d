"""Battery diagnostics in fixed point. The names in __init__.pyi are public; all else is private."""

import lazy_loader

# A name's module is imported when the name is first used, so that the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
