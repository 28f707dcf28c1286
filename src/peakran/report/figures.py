"""Draw all the figures of a study."""

from pathlib import Path

from peakran.report.settings import FigureSettings
from peakran.report.study_data import StudyData


def draw_figures(data: StudyData, settings: FigureSettings, folder: Path) -> list[Path]:
    """Write each figure into `folder` as PNG and PDF, and return the files."""
    raise NotImplementedError("the figures are not drawn yet")
