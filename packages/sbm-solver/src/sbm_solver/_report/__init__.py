"""Self-contained HTML pages that show a solution, a problem or a part."""

from .colouring import is_given
from .markup import Table
from .page import report_path
from .preview import Preview, write_part_page
from .solution_page import notebook_view, write_report
from .solved import Solved

__all__ = [
    "Preview",
    "Solved",
    "Table",
    "is_given",
    "notebook_view",
    "report_path",
    "write_part_page",
    "write_report",
]
