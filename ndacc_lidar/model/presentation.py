"""What every result offers in a notebook: a summary, a dataset and figures."""

from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


def _presenting() -> ModuleType:
    # The one import against the layers, declared in pyproject.toml. Users expect these methods on
    # the results themselves, while tables, files and figures are the work of the layers above.
    # Nothing but those methods goes through it, and the package itself never calls them.
    from ndacc_lidar.workflows import presenting

    return presenting


class Summarised:
    """Prints as a few lines, and shows as a small table in a notebook."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A dataclass would replace a method that it only inherits by one that prints every array.
        cls.__repr__ = Summarised.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return str(_presenting().summary_of(self).text())

    def _repr_html_(self) -> str:
        return str(_presenting().summary_of(self).html())


class Result(Summarised):
    """A result that also becomes an xarray dataset, and draws itself."""

    def to_xarray(self) -> "xarray.Dataset":
        """The result as a dataset, with units and long names.

        Returns
        -------
        xarray.Dataset
            For a result that has a netCDF file, what ``xarray.open_dataset`` gives for that file.
            Its arrays are copies, so changing them leaves the result as it is.

        Examples
        --------
        >>> product.to_xarray().temperature.dims
        ('time', 'altitude')
        """
        dataset: xarray.Dataset = _presenting().contents_of(self).to_xarray()
        return dataset

    def plot(self, name: str | None = None) -> "Figure":
        """Draw one of the result's figures.

        Parameters
        ----------
        name
            Which one, such as "budget"; by default the main one. The error for a name that this
            result has no figure for lists those that it has.

        Returns
        -------
        matplotlib.figure.Figure
            It shows in a notebook, and ``savefig`` writes it. pyplot does not hold on to it.

        Examples
        --------
        >>> product.plot("budget").savefig("budget.pdf")
        """
        figure: Figure = _presenting().drawing_of(self, name).draw()
        return figure
