"""What every layer uses: array types, checks of arguments, and compiled kernels. All of it is private."""
