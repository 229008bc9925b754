"""The keywords of MPS, and the columns of its fixed format."""

from __future__ import annotations

import math

from gmpy2 import mpq

UNSUPPORTED = {
    "QUADOBJ": "quadratic terms",
    "QMATRIX": "quadratic terms",
    "QSECTION": "quadratic terms",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "SCENARIOS": "multiple scenarios",
}
WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
SENSES = {
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
}
SET_KINDS = {"S1": 1, "S2": 2}
VALUELESS = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (mpq(0), mpq(1)),
}
#: Whether the value is the lower bound, and whether it is the upper one.
VALUED = {
    "LO": (True, False),
    "LI": (True, False),
    "UP": (False, True),
    "UI": (False, True),
    "FX": (True, True),
    "SC": (False, True),
    "SI": (False, True),
}


def fixed_fields(line: str) -> list[str]:
    if not line[61:72].strip():
        line = line[:61]  # columns 73 to 80 number the cards
    for start in (14, 39):
        if line[start : start + 1] == "$":
            line = line[:start]
    if (line[:1] + line[3:4] + line[12:14] + line[22:24] + line[38:39] + line[47:49]).strip():
        raise ValueError("the fields are not in the columns of fixed MPS")
    fields = (line[1:3], line[4:12], line[14:22], line[24:38], line[39:47], line[49:])
    return [field.strip() for field in fields if field.strip()]
