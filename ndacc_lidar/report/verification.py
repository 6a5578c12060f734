"""The report of ``verify``."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.model.components import COMPONENTS
from ndacc_lidar.model.verification import Check, Verification
from ndacc_lidar.report import style
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.page import PageSection, PageTable, write_page
from ndacc_lidar.report.verification_summary import TITLES, summary_table, verdict

_COLUMNS = 4


def write_verification_report(path: Path, verification: Verification) -> None:
    """Write the report."""
    write_page(
        path, f"Verification of the budget: {TITLES[verification.method]}", sections(verification)
    )


def sections(verification: Verification) -> list[PageSection]:
    """The verdict, each check against the budget, and what only its method can show."""
    ensemble = verification.method == "ensemble"
    shown = [
        PageSection(
            verdict(verification),
            text=" ".join(f"{line[0].upper()}{line[1:]}." for line in verification.findings),
            warnings=verification.failures,
            table=PageTable(*summary_table(verification)),
        )
    ]
    if verification.checks:
        shown.append(
            PageSection("Beside the budget", figure=Drawing("budget", _beside_budget, verification))
        )
        shown.append(
            PageSection(
                "Each rerun less the night's profile",
                figure=Drawing("reruns", _reruns, verification.checks),
            )
            if ensemble
            else PageSection(
                "Sampled over propagated",
                text="The band is what sampling error and the tolerance allow.",
                figure=Drawing("ratios", _ratios, verification),
            )
        )
    if verification.method == "monte-carlo":
        shown.append(
            PageSection("Coverage and bias", figure=Drawing("coverage", _coverage, verification))
        )
    return shown


def _panels(checks: Sequence[Check], label: str) -> tuple[Figure, list[Axes]]:
    columns = min(len(checks), _COLUMNS)
    figure, panels = style.panels(
        len(checks), columns=columns, height=3.0 + 1.5 * (len(checks) < 5)
    )
    for axes, check in zip(panels, checks, strict=True):
        axes.set_title(style.literal(check.name), fontsize="medium", y=1)
        axes.locator_params(nbins=5)
    figure.supxlabel(label, fontsize="medium")
    figure.supylabel("Altitude (km)", fontsize="medium")
    return figure, panels


def _colour(verification: Verification, check: Check) -> str:
    is_component = verification.method == "monte-carlo" and check.name in COMPONENTS
    return str(style.component_line(check.name if is_component else "combined")["color"])


def _mark_limit(axes: Axes, verification: Verification, top_km: float) -> None:
    limit_m = verification.first_order_limit_m
    if limit_m is not None and (limit_km := limit_m / 1e3) < top_km:
        axes.axhspan(limit_km, top_km, color="#eeeeee", zorder=0, label="Beyond first order")


def _beside_budget(verification: Verification) -> Figure:
    figure, panels = _panels(verification.checks, "Standard uncertainty (K)")
    for axes, check in zip(panels, verification.checks, strict=True):
        kilometres, colour = check.altitude_m / 1e3, _colour(verification, check)
        every = max(1, kilometres.size // 40)
        axes.plot(check.propagated_k, kilometres, color=colour, label="Budget")
        axes.plot(
            check.sampled_k[::every],
            kilometres[::every],
            "o",
            color=style.BLACK,
            markerfacecolor="none",
            markersize=4,
            markeredgewidth=0.6,
            label="Reruns" if verification.method == "ensemble" else "Sampled",
        )
        _mark_limit(axes, verification, kilometres[-1])
        if (largest := max(check.propagated_k.max(), np.nanmax(check.sampled_k))) > 0:
            axes.set(xscale="log", xlim=(largest / 3e3, largest * 2))
            # Minor ticks and typeset exponents would take most of the command's time.
            axes.minorticks_off()
            axes.set_xticks(10.0 ** (np.floor(np.log10(2 * largest)) - np.array([2, 0])))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.tick_params(axis="x", labelsize="small")
    panels[0].legend(fontsize="small")
    return figure


def _ratios(verification: Verification) -> Figure:
    figure, panels = _panels(verification.checks, "Sampled spread over the budget's uncertainty")
    for axes, check in zip(panels, verification.checks, strict=True):
        kilometres = check.altitude_m / 1e3
        budget = np.where(check.propagated_k > 0, check.propagated_k, np.nan)
        ratio, margin = check.sampled_k / budget, check.allowed_k / budget
        axes.fill_betweenx(kilometres, 1 - margin, 1 + margin, color=style.SKY, alpha=0.25, lw=0)
        axes.plot(ratio, kilometres, color=_colour(verification, check), linewidth=1)
        axes.plot(ratio[check.missed], kilometres[check.missed], "x", color=style.BLACK, ms=4)
        _mark_limit(axes, verification, kilometres[-1])
        shown = np.append(ratio[check.missed & np.isfinite(ratio)], [0.75, 1.25])
        if (usual := margin[np.isfinite(margin)]).size:
            shown = np.append(shown, 1 + np.array([-1, 1]) * min(np.median(usual), 0.9))
        axes.set_xlim(0.95 * shown.min(), 1.05 * shown.max())
    return figure


def _reruns(checks: Sequence[Check]) -> Figure:
    figure, panels = _panels(
        checks, "Change of temperature (K); the band is the combined uncertainty"
    )
    for axes, check in zip(panels, checks, strict=True):
        kilometres, band = check.altitude_m / 1e3, check.propagated_k
        axes.fill_betweenx(kilometres, -band, band, color="#dddddd", linewidth=0)
        for index, (label, change) in enumerate(check.diagnostics.items()):
            colour = style.SERIES[index % len(style.SERIES)]
            axes.plot(change, kilometres, color=colour, label=style.literal(label))
        axes.legend(fontsize="small", loc="lower right")
    return figure


def _coverage(verification: Verification) -> Figure:
    combined = verification.checks[-1]
    kilometres, columns = combined.altitude_m / 1e3, combined.diagnostics
    figure, (coverage, bias, nonlinearity) = style.panels(3)
    for name, expected, colour in (("68", 68.27, style.BLUE), ("95", 95.0, style.ORANGE)):
        coverage.plot(
            100 * columns[f"coverage_{name}"], kilometres, color=colour, label=f"{name} %"
        )
        coverage.axvline(expected, color=style.BLACK, linewidth=0.6)
    bias.plot(columns["noise_bias_k"], kilometres, **style.component_line("detection"))
    nonlinearity.plot(
        100 * columns["nonlinearity"], kilometres, **style.component_line("detection")
    )
    for axes in (coverage, bias, nonlinearity):
        _mark_limit(axes, verification, kilometres[-1])
    coverage.set(xlabel="Draws inside the interval (%)", ylabel="Altitude (km)")
    coverage.legend(fontsize="small", loc="lower center")
    bias.set(xlabel="Bias from noise (K)")
    nonlinearity.set(xlabel="Non-linear part of the noise (%)")
    return figure
