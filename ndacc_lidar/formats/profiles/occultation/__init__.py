"""GNSS radio occultation. Its temperature is the dry one, too cold where the air is moist."""
