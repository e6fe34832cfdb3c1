"""One module for each command, holding a function `command`.

These modules are imported for `--help`, so they import anything heavy inside that function.
"""
