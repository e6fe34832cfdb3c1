"""Make figures of the manual again, by the commands that the manual shows beside them.

Usage: python docs/figures.py NAME...

The section that shows `figures/NAME.png` is run in `build/figures/`, where its archives stay for the next
time. It must write `NAME.png`, or `NAME.pdf` for Ghostscript to draw. A small copy goes to `docs/figures/`.
"""

import re
import subprocess
import sys
from pathlib import Path

from PIL import Image, ImageOps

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
    (drawn := WORK / f"{name}.png").unlink(missing_ok=True)
    for file, language, code in BLOCK.findall(section_of(name)):
        if file and language != "sh":
            (WORK / file).write_text(code, "utf-8")
        elif language in PROGRAMS:
            subprocess.run([*PROGRAMS[language], code], cwd=WORK, check=True)
    if paper := not drawn.exists():
        subprocess.run(
            ["gs", "-q", "-sDEVICE=png16m", "-r300", "-o", drawn, WORK / f"{name}.pdf"], check=True
        )
    image = Image.open(drawn).convert("RGB")
    image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 10, "white") if paper else image
    small = image.reduce(2).quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(DOCS / "figures" / f"{name}.png", optimize=True)
    print(f"wrote docs/figures/{name}.png")


if __name__ == "__main__":
    for name in sys.argv[1:] or sys.exit(__doc__):
        make(name)
