"""Parsing the numbers and the XML of mesh files. A malformed file raises a ValueError."""

import warnings
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.text import decode


def parse_numbers(text: str | bytes, dtype: Any = float) -> NDArray[Any]:
    """Return the numbers in a text, which are separated by white space."""
    if not text or text.isspace():
        return np.zeros(0, dtype)
    try:
        # Older NumPy only warns, and stops early. The filter holds in other threads too.
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "string or file could not be read")
            return np.fromstring(text, dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        raise ValueError("something else stands where a number should") from None


def integers(values: NDArray[Any]) -> Ints:
    """Convert an array to int64, or raise a ValueError if a value is not a whole number."""
    if values.dtype.kind == "f" and not np.all((values % 1 == 0) & (abs(values) < 2**53)):
        raise ValueError("a count or a node's number is not a whole number")
    return values.astype(np.int64)


def check_count(found: int, declared: int, what: str) -> None:
    """Raise a ValueError if a file holds a different number of `what` than it declares."""
    if found != declared:
        raise ValueError(f"it declares {declared:,} {what}, and holds {found:,}")


def parse_xml(data: bytes, root_tag: str) -> Element:
    """Return the root of an XML file, which must be `root_tag`, with namespaces removed."""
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
    """Return the first element at `path` below this one, or raise a ValueError if there is none."""
    found = element.find(path)
    if found is None:
        raise ValueError(f"<{element.tag}> has no {path}")
    return found


def own_text(element: Element) -> str:
    """Return an element's text without its children's, where VTK notes an array's range."""
    return " ".join(text or "" for text in (element.text, *(each.tail for each in element)))


def format_point(point: Floats) -> str:
    """Return a point as a study file would give it."""
    return f"[{', '.join(f'{x:.10g}' for x in point)}]"
