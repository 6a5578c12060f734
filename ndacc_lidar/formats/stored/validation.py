"""``validation.nc`` as a ``Validation``."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.formats.stored.result_file import ResultFile
from ndacc_lidar.validation.findings import MethodResult, Validation
from ndacc_lidar.validation.methods.differential import Differential
from ndacc_lidar.validation.methods.estimate import Estimate, Measured
from ndacc_lidar.validation.methods.extrapolation import Curve
from ndacc_lidar.validation.methods.fioletov import Fioletov
from ndacc_lidar.validation.methods.footprint import FootprintScan
from ndacc_lidar.validation.methods.model import Model
from ndacc_lidar.validation.methods.self_collocation import SelfCollocation
from ndacc_lidar.validation.methods.structure_function import StructureFunction
from ndacc_lidar.validation.methods.three_cornered_hat import ThreeCorneredHat
from ndacc_lidar.validation.methods.triple_collocation import TripleCollocation
from ndacc_lidar.validation.methods.von_clarmann import VonClarmann

#: The methods whose estimates add only by-products by level.
_WITH_BY_PRODUCTS: dict[str, type[Estimate]] = {
    "fioletov": Fioletov,
    "differential": Differential,
    "model": Model,
    "triple-collocation": TripleCollocation,
    "von-clarmann": VonClarmann,
}
_ARRAYS = [item.name for item in fields(Estimate) if item.name != "notes"]


def validation_in(file: ResultFile) -> Validation:
    """By-products have the sample size of their estimate, as the file holds no other."""
    return Validation(
        quantity=file.text("quantity"),
        units=file.text("quantity_units"),
        altitude_m=file["altitude"],
        findings=tuple(_StoredFinding(file, rows).result() for rows in _rows_by_finding(file)),
        not_run={
            line.partition(": ")[0]: line.partition(": ")[2] for line in file.lines("not_run")
        },
        notes=file.lines("warnings"),
        collocation=file.text("collocation"),
        precision=float(file.text("precision", "pairs_needed")),
    )


def _rows_by_finding(file: ResultFile) -> Iterator[slice]:
    """Version 1 does not say which data sets were used, so there the numbers starting over tell."""
    methods, numbers, start = file["method"], file["dataset_number"], 0
    used = file.get("data_sets_used", 0)
    for row in range(1, methods.size):
        if used.size:
            begins = used[row] != used[start]
        elif methods[row] in ("fioletov", "self-collocation") and row - start == 2:
            begins = True
        else:
            alone = methods[row] in ("self-collocation", "structure-function", "model", "reference")
            begins = (
                alone
                or numbers[row] < numbers[row - 1]
                or file["basis"][row] != file["basis"][start]
            )
        if begins or methods[row] != methods[start]:
            yield slice(start, row)
            start = row
    yield slice(start, methods.size)


@dataclass(frozen=True)
class _StoredFinding:
    file: ResultFile
    rows: slice

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.file[name][self.rows]

    def has(self, name: str) -> bool:
        return name in self.file and bool(np.isfinite(self[name]).any())

    def result(self) -> MethodResult:
        method, inputs = self["method"][0], tuple((self["dataset_number"] - 1).tolist())
        used = tuple(dict.fromkeys(inputs))
        if "data_sets_used" in self.file:
            used = tuple(int(number) - 1 for number in self["data_sets_used"][0].split("+"))
        matrices = self["propagated_correlation"] if method == "three-cornered-hat" else ()
        return MethodResult(
            method=method,
            estimate=self._estimate(method),
            names=tuple(self["dataset_name"]),
            inputs=inputs,
            used=used,
            basis=self["basis"][0],
            propagated_correlations=tuple(x if np.isfinite(x).any() else None for x in matrices),
        )

    def _estimate(self, method: str) -> Estimate:
        common: dict[str, Any] = self._arrays("") | {"notes": tuple(self["notes"][0].splitlines())}
        if method == "three-cornered-hat":
            return self._hat(common)
        if method == "structure-function":
            return StructureFunction(
                **common, by_distance=self._curve("distance", 0), by_lag=self._curve("lag", 0)
            )
        if method == "self-collocation":
            pooled = None
            if self.has("pooled_ex_post_variance"):
                pooled = Estimate(**{k: v[:, None] for k, v in self._arrays("pooled_").items()})
            return SelfCollocation(**common, pooled=pooled)
        kind = _WITH_BY_PRODUCTS.get(method, Estimate)
        for name in (item.name for item in fields(kind) if item.name not in common):
            # The file repeats in each row what all data sets share.
            common[name] = self._measured(name, 0 if name == "natural_variance" else slice(None))
        return kind(**common)

    def _arrays(self, prefix: str) -> dict[str, Any]:
        return {name: self[prefix + name] for name in _ARRAYS}

    def _measured(self, name: str, rows: int | slice = slice(None)) -> Measured:
        value, count = self[name], self["count"]
        count = (
            count.max(axis=1) if value.ndim == 1 else count[:, None] if value.ndim == 3 else count
        )
        return Measured(
            value=value[rows],
            uncertainty=self[f"{name}_uncertainty"][rows],
            count=np.broadcast_to(count, value.shape)[rows],
        )

    def _curve(self, separation: str, rows: int | slice = slice(None)) -> Curve:
        return Curve(
            value=self[f"variance_by_{separation}"][rows],
            uncertainty=self[f"variance_by_{separation}_uncertainty"][rows],
            count=self[f"count_by_{separation}"][rows],
            edges=self[f"{separation}_edges"][0],
        )

    def _hat(self, common: dict[str, Any]) -> ThreeCorneredHat:
        scan = at_footprint = None
        if "scan_variance" in self.file:
            scan = FootprintScan(
                widths_m=self.file["filter_width"],
                variance=self._measured("scan_variance"),
                footprint_m=self._measured("footprint"),
                overall_footprint_m=self._measured("overall_footprint"),
            )
        if "at_footprint_covariance" in self.file:
            covariance = self._measured("at_footprint_covariance")
            at_footprint = ThreeCorneredHat(**self._arrays("at_footprint_"), covariance=covariance)
        return ThreeCorneredHat(
            **common,
            covariance=self._measured("error_covariance"),
            by_distance=self._curve("distance") if self.has("distance_edges") else None,
            scan=scan,
            at_footprint=at_footprint,
        )
