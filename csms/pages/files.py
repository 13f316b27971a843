"""Where the pages' files are."""

from importlib.metadata import distribution
from pathlib import Path

STATIC = Path(__file__).with_name("static")


def plotly_path() -> Path:
    """The chart library, as the Python package of that name ships it."""
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
