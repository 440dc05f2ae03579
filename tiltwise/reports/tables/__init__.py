"""A result's tables, in the one form that the report, the RTF file and the terminal render."""
