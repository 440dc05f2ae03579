"""A figure as a PNG file (https://www.w3.org/TR/png/).

Pillow tries five filters on every row of pixels, which takes longer than drawing the figure. On
flat colours they gain nothing, so the rows are compressed here as they are.
"""

import struct
import zlib

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_METRES_PER_INCH = 0.0254
_BITS, _RGBA = 8, 6


def png_of(figure: Figure, dots_per_inch: int) -> bytes:
    figure.set_dpi(dots_per_inch)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # a leading 0 means no filter
    per_metre = round(dots_per_inch / _METRES_PER_INCH)
    chunks = {
        b"IHDR": struct.pack(">IIBBxxx", width, height, _BITS, _RGBA),
        b"pHYs": struct.pack(">IIB", per_metre, per_metre, 1),
        b"tEXt": b"Software\0Tiltwise",
        b"IDAT": zlib.compress(rows.data, 1),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
