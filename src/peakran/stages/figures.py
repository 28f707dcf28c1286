"""The figures stage: PNG and PDF files under figures/."""

from peakran.report.figures import draw_figures
from peakran.report.settings import FigureSettings
from peakran.stages.job import Job
from peakran.stages.study_files import read_study


def run(job: Job) -> None:
    draw_figures(read_study(job), job.section("figures", FigureSettings), job.folder / "figures")
