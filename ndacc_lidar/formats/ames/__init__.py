"""NASA Ames text files, as the NDACC archive keeps them."""
