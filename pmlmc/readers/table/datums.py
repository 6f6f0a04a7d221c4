"""The vertical datums of a table of heads, which must not be mixed."""

import re
from collections import Counter

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.columns import COORDINATES, Record, Table
from pmlmc.readers.table.headings import Heading, folded
from pmlmc.readers.table.numbers import is_blank
from pmlmc.readers.table.values import counted

_SPELLINGS = {
    "NGVD29": r"ngvd|national geodetic vertical",
    "NAVD88": r"navd|north american vertical",
    "MSL": r"[al]?msl|asl|(mean )?sea level",
    "AOD": r"aod|odn|ordnance datum",
    "AHD": r"ahd|australian height",
    "NHN": r"nhn",
}
_DATUM_WITH_A_YEAR = re.compile(r"(cgvd|igld|prvd|nzvd|dhhn|evrf|egm|ign)[ -]?(\d+)")
_USGS_PARAMETERS = {"62610": "NGVD29", "62611": "NAVD88", "72019": "land surface"}
_DATUM_WORDS = {"datum", "vdatum", "vertdatum", "hohensystem", "hohenbezug"}
_HORIZONTAL_WORDS = {"horizontal", "horiz", "coord", "coordinate", "coordinates", "xy", "map"}
_HORIZONTAL = re.compile(r"nad|wgs|etrs|gda|osgb|ed ?50")
_MONTH = re.compile(r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\w*\W+\d", re.I)
_GROUND_WORDS = {"alt", "altitude", "land", "ground", "surface", "casing", "toc", "collar"}
_MOST_LISTED = 5


def keep_one_datum(table: Table, level: str, chosen: str | None) -> None:
    """Keep only the table's records on the datum `chosen`. With none chosen, refuse a mixture.

    `level` is the role of the elevations: the heads, or the surface that they are measured from.
    """
    records = table.records
    datums = _datums_of(table, level)
    counts = Counter(datums)
    listed = ", ".join(
        f"{datum or 'none stated'} ({counted(count, 'row')}, from line "
        f"{records[datums.index(datum)].row.line})"
        for datum, count in counts.most_common(_MOST_LISTED)
    )
    if chosen is None:
        if len(counts) == 1:
            return
        raise table.keys.needs(
            f"{table.path}: the levels are on different vertical datums: {listed}. Convert "
            "them to the model's datum, or keep only the rows on it",
            datum=next(datum for datum, _ in counts.most_common() if datum),
        )
    chosen = _label(chosen)
    kept = [record for record, datum in zip(records, datums, strict=True) if datum == chosen]
    if not kept:
        raise PmlmcError(
            f"{table.path}: no level is on the datum {chosen}. The datums are: {listed}; "
            "correct `datum`, or leave it out"
        )
    if len(kept) == len(records):
        return
    table.records = kept
    notice = f"kept the rows on {chosen}, and left out {counted(len(records) - len(kept), 'other')}"
    wells = set(map(_place, records)) - set(map(_place, kept))
    if wells:
        notice += f". That leaves {counted(len(wells), 'well')} with no reading"
    table.note(notice)


def _place(record: Record) -> tuple[float | None, ...]:
    """Return the numbers that say which well a reading belongs to."""
    return tuple(map(record.numbers.get, COORDINATES))


def _datums_of(table: Table, level: str) -> list[str]:
    """Return each record's datum, or "" where the table states none."""
    in_heading = known_datum(table.heading(level).text)
    own = {}  # by column, the datum that each cell names
    others = {}
    for column, heading in enumerate(table.headings):
        labels = _labels_in(heading, {row.cell(column) for row, _ in table.records})
        if not labels or column == table.name:
            continue
        # The ground and the water may each have a column of datums, and the two need not agree.
        if bool(heading.words & _GROUND_WORDS) == ("surface" in table.named):
            own[column] = labels
        else:
            others[column] = labels
    if not own and not in_heading:
        own = others
    datums = []
    for row, _ in table.records:
        stated = {labels.get(row.cell(column), "") for column, labels in own.items()}
        datums.append(" and ".join(sorted(stated - {""})) or in_heading)
    return datums


def _labels_in(heading: Heading, cells: set[str]) -> dict[str, str]:
    """Return the datum that each cell names, or nothing if the column holds no vertical datums."""
    if heading.words & {"parameter", "parm"} and cells & _USGS_PARAMETERS.keys():
        return {cell: _USGS_PARAMETERS.get(cell, f"parameter {cell}") for cell in cells}
    # In German a Datum is a date, and in field sheets it is often the casing's elevation.
    texts = {cell for cell in cells if cell[:1].isalpha() and not is_blank(cell)}
    if not heading.words & _DATUM_WORDS:
        # Any column may name them, as one of units does, but a remark on one datum is no mixture.
        is_of_datums = len(set(map(known_datum, texts)) - {""}) > 1
        return {cell: known_datum(cell) for cell in texts} if is_of_datums else {}
    if heading.words & _HORIZONTAL_WORDS:
        return {}
    return {
        cell: _label(cell)
        for cell in texts
        if known_datum(cell) or not (_HORIZONTAL.match(folded(cell)) or _MONTH.match(cell))
    }


def _label(text: str) -> str:
    """Return one spelling for all the ways to write a datum's name.

    >>> [_label(text) for text in ("NAVD 1988", "ft navd88", "mAOD", "CGVD 28", "Site grid")]
    ['NAVD88', 'NAVD88', 'AOD', 'CGVD28', 'SITE GRID']
    """
    return known_datum(text) or " ".join(folded(text).upper().split())


def known_datum(text: str) -> str:
    """Return the name of a well-known datum that a text mentions, or ""."""
    text = folded(text)
    dated = _DATUM_WITH_A_YEAR.search(text)
    if dated:
        return "".join(dated.groups()).upper()
    for name, spellings in _SPELLINGS.items():
        if re.search(rf"(?<![a-z])(m|ft)?({spellings})(?![a-z])", text):
            return name
    return ""
