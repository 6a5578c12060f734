"""Methods that estimate real (ex-post) random errors and judge the stated (ex-ante) ones.

They work on any quantity, and share their arguments:

``values``
    A list of (row, level) arrays, one for each data set; a flat array is a single level. NaN or
    a mask marks a gap, and each level uses the rows that it has.
``uncertainties``
    A list of their stated standard uncertainties, each broadcast to its values, or None.
``mismatch_variance``
    What imperfect collocation adds to the variance of a difference: a number, or one a level.
``blocks``
    A label for each row. Rows with one label may depend on each other, as neighbouring profiles
    do, and the error bars then come from a bootstrap that keeps them together.
``resamples``, ``seed``
    Of the bootstrap. Without blocks it is used only where no analytic error bar is known.

Every result is an ``Estimate``; most add their own by-products.
"""

from ndacc_lidar.validation.methods.differential import Differential, differential
from ndacc_lidar.validation.methods.estimate import Estimate, Flag, Measured, Verdict
from ndacc_lidar.validation.methods.extrapolation import Curve
from ndacc_lidar.validation.methods.fioletov import Fioletov, fioletov
from ndacc_lidar.validation.methods.footprint import FootprintScan
from ndacc_lidar.validation.methods.model import Model, model
from ndacc_lidar.validation.methods.reference import reference
from ndacc_lidar.validation.methods.self_collocation import SelfCollocation, self_collocation
from ndacc_lidar.validation.methods.structure_function import StructureFunction, structure_function
from ndacc_lidar.validation.methods.three_cornered_hat import ThreeCorneredHat, three_cornered_hat
from ndacc_lidar.validation.methods.triple_collocation import TripleCollocation, triple_collocation
from ndacc_lidar.validation.methods.von_clarmann import VonClarmann, von_clarmann

__all__ = [
    "Curve",
    "Differential",
    "Estimate",
    "Fioletov",
    "Flag",
    "FootprintScan",
    "Measured",
    "Model",
    "SelfCollocation",
    "StructureFunction",
    "ThreeCorneredHat",
    "TripleCollocation",
    "Verdict",
    "VonClarmann",
    "differential",
    "fioletov",
    "model",
    "reference",
    "self_collocation",
    "structure_function",
    "three_cornered_hat",
    "triple_collocation",
    "von_clarmann",
]
