"""Ready-made experiments. Each is a TOML file here, whose first line says what it shows."""

from pathlib import Path


def presets() -> dict[str, Path]:
    """The presets' files by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
