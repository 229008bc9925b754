"""Studies: instances x settings x seeds, stored run by run, and compared."""

from bnc.studies.comparison import Comparison, Summary
from bnc.studies.measures import shifted_geometric_mean
from bnc.studies.parts import Instance, PerInstance, Setting
from bnc.studies.ratios import Ratio
from bnc.studies.runs import Run
from bnc.studies.study import Study
from bnc.studies.study_file import read_study
from bnc.studies.tables import Table

__all__ = [
    "Comparison",
    "Instance",
    "PerInstance",
    "Ratio",
    "Run",
    "Setting",
    "Study",
    "Summary",
    "Table",
    "read_study",
    "shifted_geometric_mean",
]
