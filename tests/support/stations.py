"""Station files for the real Granada night."""

GRANADA_RAYLEIGH = """
[station]
name = "Granada"
latitude_deg = 37.16
longitude_deg = -3.61
altitude_m = 680

[retrieval]
bin_width_m = 1500

[[channel]]
name = "rayleigh"
dataset = "BC2"
emitted_nm = 355
received_nm = 355
dead_time_ns = 4.0
bottom_km = 18
background = { range_km = [90, 122] }
"""

GRANADA_STATION = (
    GRANADA_RAYLEIGH
    + """
[[channel]]
name = "raman"
dataset = "BC4"
emitted_nm = 355
received_nm = 387
dead_time_ns = 4.0
bottom_km = 10
background = { range_km = [90, 122] }

[[merge]]
low = "raman"
high = "rayleigh"
range_km = [19, 24]
on = "density"
"""
)
