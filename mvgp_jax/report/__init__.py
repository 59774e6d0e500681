"""Self-contained HTML pages."""

from ._client import write_client_report
from ._html import figure, paragraph, table, write_page

__all__ = ["figure", "paragraph", "table", "write_client_report", "write_page"]
