"""The CF netCDF-4 product, which holds a ``Product`` without loss."""
