"""Semi-Markov models of infrastructure, weather and accident consequences.

The public interface is `__all__` and the ``model.smxr`` accessor; all else is private.
Names load on first use, from the modules that ``__init__.pyi`` lists.
"""

import lazy_loader
import xarray as xr

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


@xr.register_dataset_accessor("smxr")
def _accessor(model: xr.Dataset) -> object:
    from smxr.accessor import SmxrAccessor

    return SmxrAccessor(model)
