"""A document for Word, to edit or to paste into a clinical study report."""

import io
import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from tiltwise.reports.document import (
    Block,
    Contents,
    Document,
    FigureBlock,
    Heading,
    Page,
    Paragraph,
    Style,
    TableBlock,
    entries_of,
)
from tiltwise.reports.text import left_to_right, right_to_left, with_minus_signs
from tiltwise.reports.writers.docx_tables import table_element

_PAGE, _MARGIN = (Mm(210), Mm(297)), Mm(19)
_WIDTH, _HEIGHT = ((side - 2 * _MARGIN) / Inches(1) for side in _PAGE)
_TALLEST_FIGURE, _LEAST_FIGURE, _SPARE = 8.5, 3.4, 0.35  # inches
_TAILS = 0.005  # of a figure's height: letters such as g hang below its title
_LETTER_WIDTH, _LINE_HEIGHT = 0.53, 1.17  # in ems: enough for a wider font in the place of Arial


@dataclass(frozen=True)
class _Look:
    """Sizes are in points. A style that `leads` stays on the page of what follows it."""

    size: float
    before: float = 0
    after: float = 5
    bold: bool = False
    colour: str = "1A1A1A"
    leads: bool = False


_LOOKS = {
    "Normal": _Look(9, after=4),
    "Title": _Look(16, after=4, bold=True),
    "Heading 1": _Look(13, before=16, after=6, bold=True, leads=True),
    "Heading 2": _Look(11, before=14, after=4, bold=True, leads=True),
    "Label": _Look(9.5, before=7, after=2, bold=True, colour="005A8E", leads=True),
    "Verdict": _Look(11, after=3, bold=True, leads=True),
    "Warning": _Look(8, after=2, colour="7A3000"),
    "Caption": _Look(9, before=8, after=3, bold=True, leads=True),
    "Note": _Look(7.5, before=2, colour="555555"),
    "Table Text": _Look(7.5, before=1, after=1),
    "toc 1": _Look(9, before=5, after=1, bold=True),
    "toc 2": _Look(9, after=1),
    "Footer": _Look(7.5, colour="555555"),
}


def write(document: Document) -> bytes:
    writer = Writer(document)
    for block in writer.blocks:
        writer.block(block)
    return writer.saved()


def height_of(text: str, style: str) -> float:
    """Of a paragraph, in inches, roughly."""
    own = _LOOKS[style]
    letter = _LETTER_WIDTH * own.size * (1.12 if own.bold else 1)
    lines = math.ceil(len(text) * letter / (72 * _WIDTH))
    return (own.before + lines * _LINE_HEIGHT * own.size + own.after) / 72


def _named(style: Style) -> str:
    """Word's style for one of a document's."""
    return style.title() if style.title() in _LOOKS else "Normal"


def _words_of(block: Block) -> list[tuple[str, str]]:
    """The paragraphs of one of a page's blocks, each with its style."""
    match block:
        case Heading():
            return [(block.text, f"Heading {block.level}")]
        case Paragraph():
            return [(block.text, _named(block.style))]
        case FigureBlock():
            return [(block.title, "Caption"), (block.caption, "Note")]
    return []


class Writer:
    """Every text passes through `left_to_right`, and python-docx escapes it."""

    def __init__(self, document: Document) -> None:
        self.blocks, self._numbering = document.printed_in("docx"), document.numbering
        self._names = right_to_left(document.names)
        self._file: Any = docx.Document()
        self._styles = {name: self._defined(name, look) for name, look in _LOOKS.items()}
        self._counted: set[str] = set()
        self._bookmarks: dict[str, int] = {}
        self._breaks_page = False
        self._set_up_pages(document)

    def block(self, block: Block, tallest: float = _TALLEST_FIGURE) -> None:
        match block:
            case Heading():
                self._heading(block)
            case Paragraph():
                self.add(block.text, _named(block.style))
            case TableBlock():
                self._table(block)
            case FigureBlock():
                self._figure(block, tallest)
            case Contents():
                self._contents()
            case Page():
                self._page(block.blocks)

    def add(self, text: str, style: str = "Normal") -> Any:
        paragraph = self._file.add_paragraph(with_minus_signs(self._plain(text)))
        paragraph._p.style = self._styles[style].style_id  # `style=` searches every style
        if self._breaks_page:
            paragraph.paragraph_format.page_break_before, self._breaks_page = True, False
        return paragraph

    def new_page(self) -> None:
        self._breaks_page = True

    def saved(self) -> bytes:
        """Its parts would carry the time of saving, so they are packed again without it."""
        dated, output = io.BytesIO(), io.BytesIO()
        self._file.save(dated)
        with zipfile.ZipFile(dated) as parts, zipfile.ZipFile(output, "w") as archive:
            for name in parts.namelist():
                method = zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED
                archive.writestr(zipfile.ZipInfo(name), parts.read(name), method)
        return output.getvalue()

    def _plain(self, text: str) -> str:
        return left_to_right(text, self._names)

    def _page(self, blocks: Sequence[Block]) -> None:
        words = sum(height_of(*each) for block in blocks for each in _words_of(block))
        room = _HEIGHT - words - _SPARE
        for block in blocks:
            self.block(block, max(room, _LEAST_FIGURE))
        if room >= _LEAST_FIGURE:  # or the few lines that ran over would have a page to themselves
            self.new_page()

    def _heading(self, heading: Heading) -> None:
        self._breaks_page |= heading.starts_page
        paragraph = self.add(heading.text, f"Heading {heading.level}")._p
        number = {qn("w:id"): str(self._bookmark(heading))}
        name = {qn("w:name"): f"_Toc{self._bookmark(heading)}"}
        paragraph.insert(1, OxmlElement("w:bookmarkStart", number | name))
        paragraph.append(OxmlElement("w:bookmarkEnd", number))

    def _bookmark(self, heading: Heading) -> int:
        return self._bookmarks.setdefault(heading.anchor, len(self._bookmarks) + 1)

    def _contents(self) -> None:
        """Only Word knows the page numbers, so it is asked to fill them in on opening."""
        self.add("Contents", "Label")
        for heading, tables in entries_of(self.blocks, self._numbering):
            words = heading.text + f" ({tables})" * bool(tables)
            paragraph = self.add(f"{words}\t", f"toc {heading.level}")
            layout = paragraph.paragraph_format
            layout.keep_with_next = True
            layout.left_indent = Inches(0.2 * (heading.level - 1))
            layout.tab_stops.add_tab_stop(
                Inches(_WIDTH), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS
            )
            _add_field(paragraph, rf"PAGEREF _Toc{self._bookmark(heading)} \h", "")
        self._file.paragraphs[-1].paragraph_format.keep_with_next = False
        settings = self._file.settings.element
        settings.find(qn("w:compat")).addprevious(OxmlElement("w:updateFields"))

    def _table(self, block: TableBlock) -> None:
        table, style = block.table, self._styles["Table Text"].style_id
        caption = self._caption("Table", self._numbering.table_prefix, block.number, table.title)
        caption._p.addnext(table_element(table, _WIDTH, style, self._plain))
        self.add(" ".join(table.notes), "Note")

    def _figure(self, block: FigureBlock, tallest: float) -> None:
        """The PNG file of the exports, with its title cropped away in favour of the caption."""
        picture = block.picture("png")
        self._caption("Figure", self._numbering.figure_prefix, block.number, block.title)
        width, height = picture.size[0], picture.size[1] * (1 - picture.title_share)
        scale = min(_WIDTH / width, tallest / height)
        paragraph = self.add("")
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = True
        file = io.BytesIO(picture.saved("png", titled=True))
        shape = paragraph.add_run().add_picture(file, Inches(scale * width), Inches(scale * height))
        shape._inline.docPr.set("descr", self._plain(block.title))
        crop = OxmlElement("a:srcRect", {"t": str(round(100_000 * (picture.title_share + _TAILS)))})
        shape._inline.xpath(".//a:blip")[0].addnext(crop)
        self.add(block.caption, "Note")

    def _caption(self, kind: str, prefix: str, number: int, title: str) -> Any:
        """Its number is one of Word's own fields, so that Word can renumber and list it."""
        paragraph = self.add(f"{kind} {prefix}", "Caption")
        restart = "" if kind in self._counted else rf" \r {number}"
        self._counted.add(kind)
        _add_field(paragraph, rf"SEQ {kind} \* ARABIC{restart}", str(number))
        paragraph.add_run(with_minus_signs(self._plain(f". {title}")))
        return paragraph

    def _defined(self, name: str, own: _Look) -> Any:
        styles = self._file.styles
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        for themed in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            themed.getparent().remove(themed)
        font, layout = style.font, style.paragraph_format
        font.name, font.size, font.bold = "Arial", Pt(own.size), own.bold
        font.color.rgb = RGBColor.from_string(own.colour)
        layout.space_before, layout.space_after = Pt(own.before), Pt(own.after)
        layout.line_spacing, layout.keep_with_next = 1, own.leads
        return style

    def _set_up_pages(self, document: Document) -> None:
        (section,) = self._file.sections
        section.page_width, section.page_height = _PAGE
        section.left_margin = section.right_margin = _MARGIN
        section.top_margin = section.bottom_margin = _MARGIN
        section.footer_distance = Mm(9)
        footer = section.footer.paragraphs[0]
        footer.add_run(self._plain(f"{document.footer} Page "))
        _add_field(footer, "PAGE", "1")
        about = self._file.core_properties
        about.title, about.author, about.comments = (
            self._plain(document.title)[:255],
            "Tiltwise",
            "",
        )
        about.created = about.modified = document.dated or datetime(1980, 1, 1)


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
