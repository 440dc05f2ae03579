"""Paragraphs, figures and tables in the house style, through python-docx."""

import io
import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from tiltwise.analysis.numbers import MINUS
from tiltwise.reports.figures import picture_of
from tiltwise.reports.orders import Numbering
from tiltwise.reports.outline import NumberedFigure, NumberedTable
from tiltwise.reports.scope import TITLE, source_line
from tiltwise.reports.study import Study
from tiltwise.reports.word.tables import table_element

_PAGE, _MARGIN = (Mm(210), Mm(297)), Mm(19)
_WIDTH, _HEIGHT = ((side - 2 * _MARGIN) / Inches(1) for side in _PAGE)
_TALLEST_FIGURE = 8.5  # inches
_LETTER_WIDTH, _LINE_HEIGHT = 0.53, 1.17  # in ems: enough for a wider font in the place of Arial


@dataclass(frozen=True)
class _Style:
    """Sizes are in points. A style that `leads` stays on the page of what follows it."""

    size: float
    before: float = 0
    after: float = 5
    bold: bool = False
    colour: str = "1A1A1A"
    leads: bool = False


_STYLES = {
    "Normal": _Style(9, after=4),
    "Title": _Style(16, after=4, bold=True),
    "Heading 1": _Style(13, before=16, after=6, bold=True, leads=True),
    "Heading 2": _Style(9.5, before=7, after=2, bold=True, colour="005A8E", leads=True),
    "Verdict": _Style(11, after=3, bold=True, leads=True),
    "Warning": _Style(8, after=2, colour="7A3000"),
    "Caption": _Style(9, before=8, after=3, bold=True, leads=True),
    "Note": _Style(7.5, before=2, colour="555555"),
    "Table Text": _Style(7.5, before=1, after=1),
    "Footer": _Style(7.5, colour="555555"),
}


def height_of(text: str, style: str) -> float:
    """Of a paragraph, in inches, roughly."""
    own = _STYLES[style]
    letter = _LETTER_WIDTH * own.size * (1.12 if own.bold else 1)
    lines = math.ceil(len(text) * letter / (72 * _WIDTH))
    return (own.before + lines * _LINE_HEIGHT * own.size + own.after) / 72


class Writer:
    """Every text passes through `Study.left_to_right`, and python-docx escapes it."""

    def __init__(self, study: Study, numbering: Numbering) -> None:
        self._study, self._numbering = study, numbering
        self._document: Any = docx.Document()
        self._styles = {name: self._defined(name, style) for name, style in _STYLES.items()}
        self._counted: set[str] = set()
        self._breaks_page = False
        self.room_on_first_page = _HEIGHT  # in inches, roughly, while only text has been added
        self._set_up_pages()

    def add(self, text: str, style: str = "Normal") -> Any:
        first, *after_minus = MINUS.split(self._study.left_to_right(text))
        paragraph = self._document.add_paragraph(first)
        for piece in after_minus:
            paragraph.add_run(piece)._r.insert(0, OxmlElement("w:noBreakHyphen"))
        paragraph._p.style = self._styles[style].style_id  # `style=` searches every style
        if self._breaks_page:
            paragraph.paragraph_format.page_break_before, self._breaks_page = True, False
        self.room_on_first_page -= height_of(text, style)
        return paragraph

    def new_page(self) -> None:
        self._breaks_page = True

    def table(self, item: NumberedTable) -> None:
        caption = self._caption(
            "Table", self._numbering.table_prefix, item.number, item.table.title
        )
        style = self._styles["Table Text"].style_id
        caption._p.addnext(table_element(item.table, _WIDTH, style, self._study.left_to_right))
        self.add(" ".join(item.table.notes), "Note")

    def figure(self, item: NumberedFigure, tallest: float = _TALLEST_FIGURE) -> None:
        """The PNG file of the exports, with its title cropped away in favour of the caption."""
        drawing, picture = item.drawing, picture_of(self._study, item.drawing, "png")
        self._caption("Figure", self._numbering.figure_prefix, item.number, drawing.title)
        width, height = picture.size[0], picture.size[1] * (1 - picture.title_share)
        scale = min(_WIDTH / width, tallest / height)
        paragraph = self.add("")
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = True
        file = io.BytesIO(picture.saved("png", titled=True))
        shape = paragraph.add_run().add_picture(file, Inches(scale * width), Inches(scale * height))
        shape._inline.docPr.set("descr", self._study.left_to_right(drawing.title))
        crop = OxmlElement("a:srcRect", {"t": str(round(100_000 * picture.title_share))})
        shape._inline.xpath(".//a:blip")[0].addnext(crop)
        self.add(drawing.caption, "Note")

    def saved(self) -> bytes:
        output = io.BytesIO()
        self._document.save(output)
        return output.getvalue()

    def _caption(self, kind: str, prefix: str, number: int, title: str) -> Any:
        """Its number is one of Word's own fields, so that Word can renumber and list it."""
        paragraph = self.add(f"{kind} {prefix}", "Caption")
        restart = "" if kind in self._counted else rf" \r {number}"
        self._counted.add(kind)
        _add_field(paragraph, rf"SEQ {kind} \* ARABIC{restart}", str(number))
        paragraph.add_run(self._study.left_to_right(f". {title}"))
        return paragraph

    def _defined(self, name: str, own: _Style) -> Any:
        styles = self._document.styles
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        for themed in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            themed.getparent().remove(themed)
        font, layout = style.font, style.paragraph_format
        font.name, font.size, font.bold = "Arial", Pt(own.size), own.bold
        font.color.rgb = RGBColor.from_string(own.colour)
        layout.space_before, layout.space_after = Pt(own.before), Pt(own.after)
        layout.line_spacing, layout.keep_with_next = 1, own.leads
        return style

    def _set_up_pages(self) -> None:
        study, (section,) = self._study, self._document.sections
        section.page_width, section.page_height = _PAGE
        section.left_margin = section.right_margin = _MARGIN
        section.top_margin = section.bottom_margin = _MARGIN
        section.footer_distance = Mm(9)
        footer = section.footer.paragraphs[0]
        footer.add_run(study.left_to_right(f"{source_line(study)}. Page "))
        _add_field(footer, "PAGE", "1")
        about = self._document.core_properties
        about.title = study.left_to_right(study.name or TITLE)[:255]
        about.author, about.comments = "Tiltwise", ""
        about.created = about.modified = study.finished_at or datetime(1980, 1, 1)


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """As Word itself writes one: runs that begin it, give its code, show it and end it."""

    def mark(kind: str) -> None:
        paragraph.add_run()._r.append(OxmlElement("w:fldChar", {qn("w:fldCharType"): kind}))

    mark("begin")
    code = OxmlElement("w:instrText", {qn("xml:space"): "preserve"})
    code.text = f" {instruction} "
    paragraph.add_run()._r.append(code)
    mark("separate")
    paragraph.add_run(shown)
    mark("end")
