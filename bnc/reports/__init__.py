"""Self-contained pages for solves and studies. They hold no script, and load nothing."""

from bnc.reports.recorder import Recorder
from bnc.reports.solve_page import result_html, write_report

__all__ = ["Recorder", "result_html", "write_report"]
