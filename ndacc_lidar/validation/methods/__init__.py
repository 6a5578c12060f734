"""Methods that estimate real (ex-post) random errors and judge the stated (ex-ante) ones.

They work on any quantity, and share their arguments:

``values``
    A list of (row, level) arrays, one for each data set; a flat array is a single level. NaN or
    a mask marks a gap, and each level uses the rows that it has.
``uncertainties``
    A list of their stated standard uncertainties, each broadcast to its values, or None.
``mismatch_variance``
    What imperfect collocation adds to the variance of a difference: a number, or one a level.
``mismatch_by_data_set``
    A list of what it adds to each data set's error variance, likewise. Without either, the air is
    taken to be the same; if it is not, a result is only an upper bound.
``blocks``
    A label for each row. Rows with one label may depend on each other, as neighbouring profiles
    do, and the error bars then come from a bootstrap that keeps them together.
``resamples``, ``seed``
    Of the bootstrap. Without blocks it is used only where no analytic error bar is known.

Every result is an ``Estimate``; most add their own by-products.

The examples go on from this one, in which instruments with errors of 1 to 3 K see the same air:

>>> import numpy as np
>>> from ndacc_lidar import methods
>>> random = np.random.default_rng(0)
>>> air = random.normal(230, 3, 5000)
>>> a, b, c, again = (air + random.normal(0, error, air.size) for error in (1, 2, 3, 1))
"""

from ndacc_lidar.validation.methods.differential import differential
from ndacc_lidar.validation.methods.estimate import Estimate, Flag, Verdict
from ndacc_lidar.validation.methods.fioletov import fioletov
from ndacc_lidar.validation.methods.model import model
from ndacc_lidar.validation.methods.reference import reference
from ndacc_lidar.validation.methods.self_collocation import self_collocation
from ndacc_lidar.validation.methods.structure_function import structure_function
from ndacc_lidar.validation.methods.three_cornered_hat import three_cornered_hat
from ndacc_lidar.validation.methods.triple_collocation import triple_collocation
from ndacc_lidar.validation.methods.von_clarmann import von_clarmann

__all__ = [
    "Estimate",
    "Flag",
    "Verdict",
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
