"""A streaming checker of VIPR certificates, in exact arithmetic. It shares no code with the search.

The format is from Cheung, Gleixner and Steffy, "Verifying integer programming results" (IPCO 2017).
"""

from bnc.verify.added import AddedRow
from bnc.verify.certificate import Verdict, added_rows, verify

__all__ = ["AddedRow", "Verdict", "added_rows", "verify"]
