"""What every layer uses: array types, checks of arguments, and compiled kernels. All of it is private."""

PACKAGES = ("cachelink", "_cachelink", "phy", "coding", "caching", "runs")  # all that an installation has
