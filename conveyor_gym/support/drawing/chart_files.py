"""Where a chart may be written. This imports no Matplotlib until it is asked."""

from pathlib import Path

from conveyor_gym.errors import InputError
from conveyor_gym.support.extras import require_extra


def check_chart_path(path: Path) -> None:
    """Refuses what would otherwise fail only after all the work."""
    if path.suffix.lower() != ".png":
        raise InputError(f"A picture is a PNG file, so {path} must end with .png.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    require_extra("report")
