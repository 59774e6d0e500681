"""From files as people download them to a table of numbers.

A file goes through these steps, which `_read` strings together:

1. `_source` tells its kind and decodes it, within `_limits`. `_workbook` turns a sheet into text.
2. For text, `_layout` finds the separator and the first row, `_header` the names, `_details` the
   station and the missing codes, and `_sections` the stacked blocks and closing notes. `_body` has
   pandas read the rows, under the direction of `_text`. `_binary` reads Parquet and NetCDF.
3. `_when` picks the columns that tell the time, and `_columns` makes a `Record` of all of them,
   with the help of `_times` and `_numbers`.
4. `_long` splits a record by the `_keys` that name its stations.
5. `_join` makes one table of all records, after `_naming` them and putting them on one clock
   (`_align`).
"""

from ._read import read_table, read_with_covariates

__all__ = ["read_table", "read_with_covariates"]
