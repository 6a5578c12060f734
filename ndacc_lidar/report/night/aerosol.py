"""The section on the particles that were measured and corrected for."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from ndacc_lidar.model.profile import BackscatterRatio, Profile
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.page import PageSection
from ndacc_lidar.report.style import BLACK, BLUE, GREY, panels


def aerosol_sections(profile: Profile) -> Iterator[PageSection]:
    """One section, if the profile has a backscatter ratio."""
    if ratio := profile.backscatter_ratio:
        yield PageSection(
            "Aerosol",
            "The elastic signal over the Raman one, scaled to one where the air is taken as clean. "
            "The profile is corrected for these particles. The ratio should come down to one below "
            "the shaded range; if it does not, raise aerosol.reference_km.",
            figure=Drawing("aerosol", backscatter_ratio_figure, ratio),
        )


def backscatter_ratio_figure(ratio: BackscatterRatio) -> Figure:
    """The ratio with its uncertainty: whole, and magnified about one."""
    figure, axes = panels(2)
    altitude_km, values = ratio.altitude_m / 1e3, ratio.values
    low, high = values - ratio.uncertainty, values + ratio.uncertainty
    bottom_km, top_km = (edge / 1e3 for edge in ratio.reference_m)
    for panel in axes:
        panel.axhspan(bottom_km, top_km, color=GREY, alpha=0.15, label="Taken as clean")
        panel.axvline(1, color=BLACK, linestyle="--", linewidth=1)
        panel.fill_betweenx(altitude_km, low, high, color=BLUE, alpha=0.25, linewidth=0)
        panel.plot(values, altitude_km, color=BLUE, linewidth=1.2, label="Measured")
    axes[0].set(xlabel="Backscatter ratio", ylabel="Altitude (km)")
    axes[1].set(xlabel="Backscatter ratio, near one", xlim=(0.97, 1.05))
    axes[0].legend(fontsize="small", loc="upper right")
    return figure
