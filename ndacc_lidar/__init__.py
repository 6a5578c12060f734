"""Temperature profiles from lidar photon counts, with the full NDACC uncertainty budget.

The names below are the public API, and keep working in later releases. All else is private.
Each is loaded when first used, so that importing the package costs nothing.

The examples of all names go on from this one, which makes a simulated night and processes it:

>>> import ndacc_lidar
>>> ndacc_lidar.simulate(None, "example")
>>> product = ndacc_lidar.process("example/station.toml", "example/raw")
"""

from importlib import import_module
from types import FunctionType
from typing import TYPE_CHECKING, Any

from ndacc_lidar.model.version import VERSION

if TYPE_CHECKING:
    from ndacc_lidar.averaging.archive_mean import Average as Average
    from ndacc_lidar.formats.products import read_product as read_product
    from ndacc_lidar.formats.products import write_product as write_product
    from ndacc_lidar.formats.station_file import read_settings as read_settings
    from ndacc_lidar.model.batch import BatchSummary as BatchSummary
    from ndacc_lidar.model.calibration import Calibration as Calibration
    from ndacc_lidar.model.errors import DataError as DataError
    from ndacc_lidar.model.errors import LidarError as LidarError
    from ndacc_lidar.model.errors import SettingsError as SettingsError
    from ndacc_lidar.model.findings import Finding as Finding
    from ndacc_lidar.model.product import Product as Product
    from ndacc_lidar.model.profile import Profile as Profile
    from ndacc_lidar.model.records import Dataset as Dataset
    from ndacc_lidar.model.records import Record as Record
    from ndacc_lidar.model.settings import Settings as Settings
    from ndacc_lidar.model.verification import Verification as Verification
    from ndacc_lidar.report.inspection.description import Inspection as Inspection
    from ndacc_lidar.validation import methods as methods
    from ndacc_lidar.validation.comparison import Comparison as Comparison
    from ndacc_lidar.validation.findings import Validation as Validation
    from ndacc_lidar.workflows.average.run import average as average
    from ndacc_lidar.workflows.batch.run import batch as batch
    from ndacc_lidar.workflows.calibrate import calibrate as calibrate
    from ndacc_lidar.workflows.compare import compare as compare
    from ndacc_lidar.workflows.init.draft import Drafted as Drafted
    from ndacc_lidar.workflows.init.draft import init as init
    from ndacc_lidar.workflows.inspect import inspect as inspect
    from ndacc_lidar.workflows.plot import plot as plot
    from ndacc_lidar.workflows.process import process as process
    from ndacc_lidar.workflows.simulate import simulate as simulate
    from ndacc_lidar.workflows.validate import validate as validate
    from ndacc_lidar.workflows.verify import verify as verify

__version__ = VERSION

_HOMES = {
    "inspect": "workflows.inspect",
    "init": "workflows.init.draft",
    "process": "workflows.process",
    "calibrate": "workflows.calibrate",
    "simulate": "workflows.simulate",
    "verify": "workflows.verify",
    "compare": "workflows.compare",
    "validate": "workflows.validate",
    "average": "workflows.average.run",
    "batch": "workflows.batch.run",
    "plot": "workflows.plot",
    "methods": "validation.methods",
    "read_settings": "formats.station_file",
    "read_product": "formats.products",
    "write_product": "formats.products",
    "Settings": "model.settings",
    "Record": "model.records",
    "Dataset": "model.records",
    "Product": "model.product",
    "Profile": "model.profile",
    "Finding": "model.findings",
    "Inspection": "report.inspection.description",
    "Drafted": "workflows.init.draft",
    "Verification": "model.verification",
    "Calibration": "model.calibration",
    "Comparison": "validation.comparison",
    "Validation": "validation.findings",
    "Average": "averaging.archive_mean",
    "BatchSummary": "model.batch",
    "LidarError": "model.errors",
    "DataError": "model.errors",
    "SettingsError": "model.errors",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = import_module(f"{__name__}.{_HOMES[name]}")
        found = home if name == "methods" else getattr(home, name)
        if isinstance(found, FunctionType):
            from ndacc_lidar.workflows.public import public

            found = public(found)
        return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__
