"""Physical constants, in SI units."""

# Exact by the definition of the SI (2019).
SPEED_OF_LIGHT = 299_792_458.0
BOLTZMANN = 1.380649e-23
AVOGADRO = 6.02214076e23
GAS_CONSTANT = BOLTZMANN * AVOGADRO

#: Times since 1970 count no leap seconds, so every day has these.
DAY_S = 86_400

#: Dry air with 400 ppm of CO2, kg/mol: CIPM-2007 (Picard et al. 2008, Metrologia 45, 149, Eq. 4).
MOLAR_MASS_OF_AIR = 28.96546e-3

#: The conventional gravity that defines the geopotential metre, m/s2.
STANDARD_GRAVITY = 9.80665

#: The vibrational Raman shift of nitrogen, 2331 per cm.
NITROGEN_SHIFT_PER_NM = 2331e-7

#: Air's extinction over its backscatter: 8 pi / 3, and 1.4 % more for the molecules' anisotropy.
AIR_LIDAR_RATIO_SR = 8.50

#: Bin widths are quoted on this round figure for half the speed of light, m/s.
NOMINAL_RANGE_SPEED = 1.5e8
