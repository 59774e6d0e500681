"""How large a file and its table may be."""

MAX_BYTES = 2**30
MAX_COLUMNS = 10_000
MAX_LINE_BYTES = 2**22
# A larger table needs a byte on disk for each cell, so that no small file can fill the memory.
MAX_CELLS = 3 * 10**7
# A file may unpack to so many bytes, or to so many times its size if that is more.
_UNPACKED_BYTES, _UNPACKED_RATIO = 2**27, 100


def check_size(size: int, packed: int | None = None) -> None:
    if packed is not None and size > max(_UNPACKED_BYTES, _UNPACKED_RATIO * packed):
        raise ValueError(
            f"the file unpacks to more than {_UNPACKED_BYTES >> 20} MiB and {_UNPACKED_RATIO} "
            "times its size, which is the limit; unpack it yourself, or save it as CSV"
        )
    if size > MAX_BYTES:
        raise ValueError(
            f"the file holds more than {MAX_BYTES / 2**30:g} GiB, which is the limit; split it, or "
            "read it with pandas and pass the DataFrame"
        )


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise ValueError(
            f"the table has more than {MAX_COLUMNS:,} columns, which is the limit; it needs one "
            "column for each site and one row for each time"
        )


def check_cells(count: int, limit: int) -> None:
    if count > limit:
        raise ValueError(
            f"the table has more than {limit:,} cells, counting empty ones, which is the limit for "
            "a file of this size; delete the empty rows and columns, or unpack or split the file"
        )


def check_lines(text: bytes, max_cells: int) -> None:
    if len(text) > max_cells:  # it was packed
        check_cells(max(text.count(mark) for mark in b"\n,;\t|"), max_cells)
    start = 0
    while start + MAX_LINE_BYTES < len(text):
        if (end := text.rfind(b"\n", start, start + MAX_LINE_BYTES)) < 0:
            line = text.count(b"\n", 0, start) + 1
            raise ValueError(
                f"line {line} is past the limit of {MAX_LINE_BYTES:,} bytes or 10,000 columns"
            )
        start = end + 1
