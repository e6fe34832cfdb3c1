"""`python -m cachelink` is the `cachelink` command."""

from runs.cli import main

if __name__ == "__main__":
    main()
