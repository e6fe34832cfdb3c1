"""Build the reference of every public name from the docstrings, with pdoc.

Usage: python docs/reference.py FOLDER
"""

import importlib
import sys
from pathlib import Path

import pdoc

PACKAGES = ("runs", "coding", "caching", "phy")
STARTS = {
    "Run an experiment, and read its results": ["runs.run", "runs.load", "runs.Results"],
    "Draw a figure, or read off a number": ["runs.plot", "runs.crossings"],
    "Compute the paper's rates": ["runs.asymptotic_rate", "runs.rate_table"],
    "Add a code, channel, scheduler or rate rule": ["runs.register"],
    "Simulate one code on AWGN": ["runs.error_curve"],
    "Encode and decode by yourself": ["coding.Encoder", "coding.Decoder", "coding.BinaryPolarCode"],
    "Fill caches and build XOR payloads": ["caching.Placement", "caching.Library", "caching.payload"],
    "Modulate, fade and demap": ["phy.Constellation", "phy.RayleighFading", "phy.demap"],
}

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/reference")
    # pdoc takes a name that has not loaded yet for the submodule of that name, as with `phy.transmit`.
    for package in map(importlib.import_module, PACKAGES):
        vars(package).update({name: getattr(package, name) for name in package.__all__})
    pdoc.render.configure(
        docformat="numpy", footer_text="cachelink", template_directory=Path(__file__).parent
    )
    pdoc.render.env.globals["starts"] = STARTS
    pdoc.pdoc(*PACKAGES, *(f"!{name}\\." for name in PACKAGES), output_directory=folder)
    print(f"wrote {folder / 'index.html'}")
