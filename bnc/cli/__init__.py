"""What a sub-command of `bnc` is made of. Register one under the entry-point group `bnc.commands`."""

from bnc.cli.command import Command
from bnc.cli.options import add_search_options, search_options
from bnc.cli.paths import output_path
from bnc.cli.results import exact_text, finish, printable, report_verdict, say, write_all, write_json
from bnc.figures import bound_text

__all__ = [
    "Command",
    "add_search_options",
    "bound_text",
    "exact_text",
    "finish",
    "output_path",
    "printable",
    "report_verdict",
    "say",
    "search_options",
    "write_all",
    "write_json",
]
