"""GEOMS, the HDF4 and HDF5 files of the NDACC archive."""
