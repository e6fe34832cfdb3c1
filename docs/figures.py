"""Make figures of the manual again, by the commands that the manual shows beside them.

Usage: python docs/figures.py NAME...

The section that shows `figures/NAME.png` is run in `build/figures/`, where its archives stay for the next
time. It must write `NAME.png`. A small copy of that file goes to `docs/figures/`.
"""

import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
WORK = DOCS.parent / "build" / "figures"
# A block of code, and the name under which the text before it asks to save it.
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.S)
PROGRAMS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}


def section_of(name: str) -> str:
    """The text between the two headings around the figure."""
    for page in sorted(DOCS.glob("*.md")):
        for section in re.split(r"^##+ .*", page.read_text("utf-8"), flags=re.M):
            if f"](figures/{name}.png)" in section:
                return section
    sys.exit(f"no page shows figures/{name}.png")


def make(name: str) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    for file, language, code in BLOCK.findall(section_of(name)):
        if file and language != "sh":
            (WORK / file).write_text(code, "utf-8")
        elif language in PROGRAMS:
            subprocess.run([*PROGRAMS[language], code], cwd=WORK, check=True)
    with Image.open(WORK / f"{name}.png") as image:
        small = (
            image.convert("RGB").reduce(2).quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        )
    small.save(DOCS / "figures" / f"{name}.png", optimize=True)
    print(f"wrote docs/figures/{name}.png")


if __name__ == "__main__":
    for name in sys.argv[1:] or sys.exit(__doc__):
        make(name)
