"""HDF5 archives of counts, and what is read from them."""
