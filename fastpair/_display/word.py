"""A report as a Word file with real tables, through python-docx."""

from __future__ import annotations

import io
from datetime import datetime, timezone
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from fastpair._display.markup import printable
from fastpair._display.parts import Code, Document, Figure, Heading, Items, Lead, picture
from fastpair._display.table import Indented, Layout, Table
from fastpair._display.widths import MAX_LABEL, column_widths, width_in_points

FONT = "Times New Roman"
WIDTH, HEIGHT = 6.7 * 72, 8 * 72  # in points: of the text, and the most for a figure
PADDING = 8  # of a cell, on both sides together
INDENT = 5  # of a label, for each of up to two levels
SIZES = {9: 1.05, 8: 0.94}  # of a table's font, with its widths against those of `column_widths`
# The same for each point of DejaVu Serif, plain and bold: the widest that stands in for Times.
STAND_IN, BOLD_STAND_IN = 0.152, 0.168


def word(document: Document) -> bytes:
    file = _blank(document.title)
    file.add_heading(printable(document.title), 1)
    for part in document.numbered():
        match part:
            case Table():
                _add_table(file, part)
            case Figure():
                file.add_paragraph(printable(part.caption), "Caption")
                width, height = part.drawing.get_size_inches() * 72
                fitted = Pt(width * min(1, WIDTH / width, HEIGHT / height))
                shape = file.add_picture(io.BytesIO(picture(part, "png")), fitted)
                shape._inline.docPr.set("descr", printable(part.caption))  # its alt text
            case Items():
                for item in part:
                    file.add_paragraph(printable(item), "List Bullet")
            case Heading():
                file.add_heading(printable(part), 2)
            case Code():
                file.add_paragraph(part.shown(), "Code")
            case _:
                file.add_paragraph(printable(part), "Lead" if isinstance(part, Lead) else None)
    with io.BytesIO() as out:
        file.save(out)
        return out.getvalue()


def _blank(title: str) -> Any:
    """Start a file in black serif type, as manuscripts are."""
    file: Any = docx.Document()
    about, (section,) = file.core_properties, file.sections
    about.title, about.author, about.comments = printable(title)[:255], "", ""
    about.created = about.modified = datetime.now(timezone.utc)
    for mode in file.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")  # today's Word, where the template has that of 2010
    section.left_margin = section.right_margin = Inches(0.9)
    sizes = {"Normal": 11, "Heading 1": 16, "Heading 2": 13, "Caption": 10}
    sizes |= {"Lead": 12, "Code": 9, "Cell": 9, "Legend": 8}
    for name, size in sizes.items():
        style = file.styles[name] if name in file.styles else file.styles.add_style(name, 1)
        style.element.get_or_add_rPr()._remove_rFonts()  # or the theme's font would win
        style.font.name = "Courier New" if name == "Code" else FONT
        style.font.size, style.font.color.rgb = Pt(size), RGBColor(0, 0, 0)
    for name, before, after in (
        ("Lead", 8, 8),
        ("Caption", 14, 4),
        ("Cell", 1, 1),
        ("Legend", 3, 6),
    ):
        spacing = file.styles[name].paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    file.styles["Caption"].paragraph_format.keep_with_next = True
    return file


def _add_table(file: Any, table: Table) -> None:
    """Add a table, as roomy as will fit. If no form does, it is split by columns."""
    plain = table.layout()
    tries = [(layout, size) for layout in (plain, plain.stacked()) for size in SIZES]
    layout, size = next((one for one in tries if sum(_widths(*one)) <= WIDTH), (plain, min(SIZES)))
    widths = _widths(layout, size)
    for i, columns in enumerate(layout.split(widths, WIDTH)):
        file.add_paragraph(printable(table.title) + (" (continued)" if i else ""), "Caption")
        stretch = WIDTH / sum(widths[j] for j in columns)
        _add_grid(file, layout.of_columns(columns), [stretch * widths[j] for j in columns], size)
    lines = (printable(line).removesuffix(".") + "." for line in (*table.lead, *table.footer))
    file.add_paragraph(" ".join(lines), "Legend")


def _widths(layout: Layout, size: int) -> list[float]:
    """Give each column room for its cells in Times, and for each number or word in any font."""
    widths = []
    for j, width in enumerate(column_widths(layout)):
        of_cells = STAND_IN * _widest_word(" ".join(row[j] for row in layout.rows))
        if layout.is_text[j] and j == 0:
            of_cells += 2 * INDENT / size
        of_heading = BOLD_STAND_IN * _widest_word(layout.header[j])
        widths.append(max(SIZES[size] * width, size * of_cells, size * of_heading) + PADDING)
    return widths


def _widest_word(text: str) -> float:
    return min(max(map(width_in_points, text.split()), default=0), MAX_LABEL)


def _add_grid(file: Any, layout: Layout, widths: list[float], size: int) -> None:
    grid, style = file.add_table(0, len(widths)), file.styles["Cell"].style_id
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    margins = _element("tblCellMar")
    margins.extend(_element(side, w=20 * PADDING // 2, type="dxa") for side in ("left", "right"))
    grid._tbl.tblPr.find(qn("w:tblLayout")).addnext(margins)

    def write(cell: Any, text: str, *, left: bool, bold: bool = False, indent: int = 0) -> None:
        (paragraph,) = cell.paragraphs
        paragraph._p.style = style  # by its id, since a look-up by name is slow
        paragraph.alignment = WD_ALIGN_PARAGRAPH.LEFT if left else WD_ALIGN_PARAGRAPH.RIGHT
        paragraph.paragraph_format.left_indent = Pt(indent)
        paragraph.paragraph_format.keep_with_next = bold or len(layout.rows) < 30
        run = paragraph.add_run(text)
        run.bold, run.font.size = bold, Pt(size)

    header = grid.add_row()
    header._tr.get_or_add_trPr().append(_element("tblHeader"))  # it repeats on each page
    for cell, text, left in zip(header.cells, layout.header, layout.is_text, strict=True):
        write(cell, text.replace("% CI)", "%\xa0CI)"), left=left, bold=True)
        _rule(cell, top=12, bottom=4)
        cell._tc.tcPr.append(_element("vAlign", val="bottom"))
    for i, row in enumerate(layout.rows):
        if i in layout.sections:
            first, *rest = grid.add_row().cells
            write(first.merge(rest[-1]), layout.sections[i], left=True, bold=True)
        cells = grid.add_row().cells
        for cell, text, left in zip(cells, row, layout.is_text, strict=True):
            depth = bool(layout.sections) + isinstance(text, Indented)
            write(cell, text, left=left, indent=INDENT * depth if cell is cells[0] else 0)
    for cell in cells:
        _rule(cell, bottom=12)


def _rule(cell: Any, **eighths_of_a_point: int) -> None:
    borders = _element("tcBorders")
    borders.extend(_element(side, val="single", sz=x) for side, x in eighths_of_a_point.items())
    cell._tc.get_or_add_tcPr().append(borders)


def _element(name: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(x) for key, x in attributes.items()})
