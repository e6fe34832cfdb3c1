"""Numeric arrays in the files that people save: text tables, NumPy, MatrixMarket, MATLAB, Octave and HDF5.

The contents tell the format, not the name. Nothing is unpickled or evaluated, and an array's size is checked
before it is allocated or decompressed. `reading.read_array` is the way in.
"""
