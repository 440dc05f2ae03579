"""Drawing a figure once, for all its formats.

Matplotlib works out every tick, label and legend again each time a figure is saved, and that costs
far more than writing the file. So a figure is drawn once, on a renderer that only notes each
stroke, and every format is made by playing those strokes back. Strokes are measured in points.
"""

from collections.abc import Callable
from typing import Any

from matplotlib.artist import Artist, allow_rasterization
from matplotlib.backend_bases import FigureCanvasBase, GraphicsContextBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, TransformedPath

POINTS_PER_INCH = 72

# It draws on a renderer, whose units are points times the scale.
Stroke = Callable[[RendererBase, Affine2D], None]


class Strokes(Artist):
    """Consecutive strokes, which are all to be rasterized or all to stay as vectors."""

    def __init__(self, *, rasterized: bool = False) -> None:
        super().__init__()
        self.strokes: list[Stroke] = []
        self.set_rasterized(rasterized)

    def copy(self) -> "Strokes":
        """An artist belongs to one figure only."""
        twin = Strokes(rasterized=self.get_rasterized())
        twin.strokes = self.strokes
        return twin

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: RendererBase) -> None:
        assert self.figure is not None
        scale = Affine2D().scale(self.figure.dpi / POINTS_PER_INCH)
        for stroke in self.strokes:
            stroke(renderer, scale)


class _Recorder(RendererBase):
    """It takes no images. Draw a matrix with `pcolormesh`."""

    def __init__(self) -> None:
        super().__init__()
        self.runs = [Strokes()]

    def flipy(self) -> bool:
        return False

    def start_rasterizing(self) -> None:
        self.runs.append(Strokes(rasterized=True))

    def stop_rasterizing(self) -> None:
        self.runs.append(Strokes())

    def _note(self, gc: GraphicsContextBase, draw: Callable[[Any, Any, Affine2D], None]) -> None:
        """Artists change their graphics context between strokes, so each stroke keeps a copy."""
        kept = GraphicsContextBase()
        kept.copy_properties(gc)
        box, (outline, placing) = gc.get_clip_rectangle(), gc.get_clip_path()

        def stroke(renderer: RendererBase, scale: Affine2D) -> None:
            own = renderer.new_gc()
            own.copy_properties(kept)
            if box is not None:
                own.set_clip_rectangle(box.transformed(scale))
            if outline is not None and placing is not None:
                own.set_clip_path(TransformedPath(outline, placing + scale))  # type: ignore[arg-type]
            draw(renderer, own, scale)
            own.restore()

        self.runs[-1].strokes.append(stroke)

    def draw_path(self, gc: Any, path: Any, transform: Any, face: Any = None) -> None:
        matrix = transform.get_matrix().copy()
        self._note(gc, lambda on, own, scale: on.draw_path(own, path, _by(scale, matrix), face))

    def draw_markers(
        self, gc: Any, marker: Any, sizing: Any, path: Any, transform: Any, face: Any = None
    ) -> None:
        size, matrix = sizing.get_matrix().copy(), transform.get_matrix().copy()

        def draw(on: Any, own: Any, scale: Affine2D) -> None:
            on.draw_markers(own, marker, _by(scale, size), path, _by(scale, matrix), face)

        self._note(gc, draw)

    def draw_quad_mesh(self, gc: Any, transform: Any, *mesh: Any) -> None:
        matrix = transform.get_matrix().copy()
        self._note(gc, lambda on, own, scale: on.draw_quad_mesh(own, _by(scale, matrix), *mesh))

    def draw_text(self, gc: Any, x: float, y: float, *text: Any, **options: Any) -> None:
        def draw(on: Any, own: Any, scale: Affine2D) -> None:
            factor = scale.get_matrix()[0, 0]
            down = on.get_canvas_width_height()[1] - factor * y if on.flipy() else factor * y
            on.draw_text(own, factor * x, down, *text, **options)

        self._note(gc, draw)


def _by(scale: Affine2D, matrix: Any) -> Affine2D:
    return Affine2D(scale.get_matrix() @ matrix)


_MEASURER = _Recorder()  # Matplotlib remembers the sizes of texts for as long as a renderer lives


class MeasuringCanvas(FigureCanvasBase):
    """For a figure that is to be laid out and recorded. It needs no pixels."""

    def get_renderer(self) -> RendererBase:
        return _MEASURER


def record(artist: Artist) -> list[Strokes]:
    """The strokes of a figure that has 72 dots to the inch, or of one of its artists."""
    _MEASURER.runs = [Strokes()]
    artist.draw(_MEASURER)
    return _MEASURER.runs


def page_of(runs: list[Strokes], width: float, height: float) -> Figure:
    """A figure of so many inches that draws these strokes."""
    page = Figure(figsize=(width, height), layout="none")  # type: ignore[arg-type]
    for run in runs:
        page.add_artist(run.copy())
    return page
