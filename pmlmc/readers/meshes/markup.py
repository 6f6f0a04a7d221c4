"""The XML of VTK's and XDMF's files."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pmlmc.errors import PmlmcError
from pmlmc.readers.text import decode


def parse_xml(data: bytes, root_tag: str) -> Element:
    text = decode(data).strip("\ufeff\x1a\0 \t\r\n")
    if not text.startswith("<") and text:
        raise PmlmcError(f"is not XML, as its name says it is; save it as a {root_tag} file")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # without its namespace
    if root.tag != root_tag:
        raise PmlmcError(f"holds <{root.tag}>, where its name promises <{root_tag}>; rename it")
    return root


def child(element: Element, path: str) -> Element:
    if (found := element.find(path)) is None:
        raise ValueError(f"<{element.tag}> has no {path}")
    return found


def own_text(element: Element) -> str:
    """Without that of its children, in which VTK notes an array's range."""
    return " ".join(text or "" for text in (element.text, *(each.tail for each in element)))
