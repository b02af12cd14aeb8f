"""Turn python-pptx's plain template into ours. The look is in the master, so that new slides get it too."""

import re

import pptx
from pptx.opc.constants import RELATIONSHIP_TYPE
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.presentation import Presentation
from pptx.shapes.base import BaseShape
from pptx.util import Inches

from chargco_lib.notebook import COLOURS

Box = tuple[float, float, float, float]  # left, top, width and height, in inches

BODY: Box = 0.6, 1.45, 12.1, 5.35
FIGURE: Box = 0.6, 1.35, 8.2, 5.5
SOURCE: Box = 0.6, 6.9, 11.3, 0.45
FOOTER, NUMBER = "ftr", "sldNum"
_MARGINS: dict[str, Box] = {
    "title": (0.6, 0.3, 12.1, 1.0),
    FOOTER: SOURCE,
    NUMBER: (11.9, 6.9, 0.8, 0.45),
}
# For each layout that we keep, the boxes of its other placeholders, by their index.
_LAYOUTS: dict[str, dict[int, Box]] = {
    "Title Slide": {0: (1.2, 1.8, 10.9, 1.9), 1: (1.2, 3.9, 10.9, 2.2)},
    "Title and Content": {1: BODY},
    "Two Content": {1: FIGURE, 2: (8.95, 1.35, 3.9, 5.5)},
    "Title Only": {},
}


def place(shape: BaseShape, box: Box) -> None:
    shape.left, shape.top, shape.width, shape.height = (Inches(inches) for inches in box)


def _set(owner: BaseShape, path: str, **attributes: str) -> None:
    for element in owner.element.xpath(path):
        element.attrib.update(attributes)


def new_deck() -> Presentation:
    deck = pptx.Presentation()
    deck.slide_width, deck.slide_height = Inches(40 / 3), Inches(7.5)
    del deck.element.sldSz.attrib["type"]  # it says 4:3
    master, layouts = deck.slide_master, deck.slide_layouts
    for layout in [layout for layout in layouts if layout.name not in _LAYOUTS]:
        layouts.remove(layout)
    for owner, boxes in [(master, {1: BODY}), *((layout, _LAYOUTS[layout.name]) for layout in layouts)]:
        for shape in list(owner.placeholders):
            if box := boxes.get(shape.element.ph_idx) or _MARGINS.get(shape.element.ph.get("type")):
                place(shape, box)
            else:
                shape.element.getparent().remove(shape.element)

    _set(master, "//p:titleStyle/a:lvl1pPr | //p:sp[.//p:ph[@type='ftr']]//a:lvl1pPr", algn="l")
    _set(master, "//p:titleStyle//a:defRPr", sz="2800", b="1")
    _set(master, "//p:titleStyle//a:schemeClr", val="tx2")
    _set(master, "//p:bodyStyle/a:lvl1pPr/a:defRPr", sz="2400")
    _set(master, "//p:bodyStyle/a:lvl2pPr/a:defRPr", sz="2000")
    _set(master, "//p:bodyStyle/a:lvl1pPr//a:spcPct", val="65000")
    _set(master, "//a:tint", val="100000")  # the footer's grey is too pale for a projector
    title, beside = layouts.get_by_name("Title Slide"), layouts.get_by_name("Two Content")
    _set(title, "//a:lvl1pPr", algn="l")
    _set(title, "//a:tint", val="100000")
    _set(beside, "//a:lvl1pPr/a:defRPr", sz="2000")
    _set(beside, "//p:sp[.//p:ph[@idx='2']]//a:bodyPr", anchor="ctr")

    # python-pptx makes the notes' master, but does not list it as PowerPoint does.
    notes = deck.part.relate_to(deck.notes_master.part, RELATIONSHIP_TYPE.NOTES_MASTER)
    listed = f'<p:notesMasterIdLst {nsdecls("p", "r")}><p:notesMasterId r:id="{notes}"/></p:notesMasterIdLst>'
    deck.element.sldMasterIdLst.addnext(parse_xml(listed))

    theme = master.part.part_related_by(RELATIONSHIP_TYPE.THEME)
    xml = theme.blob.decode().replace('<a:latin typeface="Calibri"', '<a:latin typeface="Arial"')
    for slot, colour in {"dk2": COLOURS["day_ahead"], "accent1": COLOURS["day_ahead"], "lt2": "#FFF4DC"}.items():
        xml = re.sub(rf'(<a:{slot}>\s*<a:srgbClr val=")\w+', rf"\g<1>{colour[1:]}", xml)
    theme.blob = xml.encode()
    return deck
