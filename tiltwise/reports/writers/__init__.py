"""Each writer turns a document into the bytes of one format, and knows none of its sections."""

from tiltwise.reports.document import Document
from tiltwise.reports.writers import docx, html, rtf

_WRITERS = {"html": html.write, "docx": docx.write, "rtf": rtf.write}


def written(document: Document, filename: str) -> bytes:
    """In the format of the name's extension. The same document always gives the same bytes."""
    return _WRITERS[filename.rpartition(".")[2]](document)
