"""Finding the unit, and any factor before it, in a heading or a cell."""

import functools
import re
from typing import Any

from pmlmc.readers.table.headings import KNOWN_WORDS, folded
from pmlmc.readers.units import SYMBOLS, TIME, Unit

_DATUMS = "asl|amsl|msl|aod|od|ahd|nn|nhn|nap|ngf|ngvd|navd|bgl|bgs|bls|btoc|bmp|agl"
_LOGARITHM = r"(?<![a-z])(log ?10(?!\d)|log|ln|lg)"
# Each pattern is replaced in turn, to leave one spelling.
_SPELLINGS: dict[str, Any] = {
    _LOGARITHM: " ",
    r"\^ ?[({]([-+]?\d+)[)}]": r"^\1",
    r"\*\*": "^",
    r"\b([a-z]\.){2,}[a-z]\b\.?": lambda dotted: dotted[0].replace(".", ""),
    rf"\b(m|ft)({_DATUMS})(?![a-z])": r"\1 \2",
    r"\b(us )?survey f(oo|ee)?t\b|\bus[ -]f(oo|ee)?t\b|\bf(oo|ee)?t[ -]us\b": "usft",
    r"(?<=[(\[])in(?=[)\]])|\bin(?=\^?2| ?/| per |$)": "inch",
    r"\bl(?= ?/ ?[a-su-z])": "litre",
    r"\bsq(?:uare)?\.? ?([a-z]+)": r"\g<1>2",
    r"\bcu(?:bic)?\.? ([a-z]+)": r"\g<1>3",
    r"\bfp(?=[sd]\b)": "ft/",
    r"(?<![a-z])gpd(?=ft|\b)": "gal/d",
    r"(?<![a-z])gpm(?=ft|\b)": "gal/min",
    r"(?<=gal/d)ft|(?<=gal/min)ft": "/ft",
    r"^([tk])(?=([cm]?m|ft)2?/?(s|sec|d|day)$)": r"\1 ",
    r"\b(?!md\b(?!\^?-1))([cm]?m|ft)(\^?2|)p?(s|sec|d|day)\b": r"\1\2/\3",
    r" per ": "/",
}
# These are replaced first in the unit of a well's rate.
_FLOW_SPELLINGS = {
    r"\b(us ?)?gp(?=[mhd]\b)": "gal/",
    r"\bl ?p?(?=(s|sec|min|h|hr|d|day)\b)|\blp(?=m\b)": "litre/",
    r"\bl(?= per )": "litre",
    r"\bcf(?=[smd]\b)": "ft3/",
    r"\bcm(?=[hd]\b)|\bm3p(?=[shd]\b)": "m3/",
    r"(?<=gal/)m\b|(?<=litre/)m\b|(?<=ft3/)m\b": "min",
    r"\bmgd\b": "1e6 gal/d",
    r"\bml[ /]+(?=[day])": "1e3 m3/",  # megalitres, since no well gives millilitres a day
}
# These are units, or change one, and cannot be converted.
_FOREIGN = re.compile(
    r"(?<![a-z])(md|(milli)?darc(y|ys|ies)|lugeons?|meinzers?|imp|imperial|uk gal|nautical|acres?"
    r"|chains?|links?|fathoms?|furlongs?|[hkm]?pa|psi|m?bar)(?![a-z])"
)
_FIRST = "|".join(
    word for word in SYMBOLS if word not in ("in", "l") and Unit.named(word).dimension != TIME
)
_POWER = r"(?![a-z])(?:\^?-?[123](?!\d))?"
_OVER = r" ?/ ?\(?[a-z]+"
_LENGTH = re.compile(rf"(?<![a-z])(?:{_FIRST}){_POWER}(?:{_OVER}{_POWER})*")
# In the unit of k every word after the first divides, so "m_s" and "m s-1" are "m/s".
_RATE = re.compile(
    rf"(?<![a-z])(?:{_FIRST}){_POWER}(?:(?:{_OVER}|[ .*\xb7]?(?:{'|'.join(SYMBOLS)})){_POWER})*"
)
_TEN_TO_A_POWER = r"10 ?(?:\^|(?=-))[-+]?\d\d?|\d+(?:\.\d+)?e[-+]?\d\d?"
# Only "(1000 m)" or "K 1e-5 m/s" is clear. With a times sign, authors mean either direction.
_CLEAR_FACTOR = re.compile(
    rf"(?:[(\[] *(?:in )?({_TEN_TO_A_POWER}|10+|0\.0*1)|(?<=[a-wyz)])[ /]({_TEN_TO_A_POWER}))"
    r"(?!\d) ?(?=[a-wyz\u03bc])"
)
_ANY_FACTOR = re.compile(
    r"(?<!\d)10 ?(\^|-) ?\(?[-+]?\d|[\W\d]e[-+]?\d|(?<![a-z])[kt]?[x\xd7] ?(10|0\.0*1|1e)"
    rf"|[*/] ?10+\b|(?<![\w.])(10+|0\.0*1) ?[*x\xd7]|[(\[][\d ,.']*\d ?({_FIRST})(?![a-z])"
    r"|[(\[]'?1?,?000+'?s?[)\]]|^100+ |\btens\b|hundred|thousand|million"
)


class UnclearFactor(ValueError):
    """A text has a factor that could have multiplied or divided its values."""


@functools.lru_cache(1024)
def unit_in(text: str, of_k: bool) -> Unit | None:
    """Return the unit that a heading states, for a column of k or else of lengths.

    Words in brackets that are neither a unit nor a known remark give a unit that is not understood.

    >>> [str(unit_in(text, True)) for text in ("K_cm_s", "T (10^2 m² d-1)", "K (mD)", "ln(T)")]
    ['cm/s', '100 m2/d', 'md', 'None']
    """
    text = _respelt(text, _SPELLINGS)
    clear = _CLEAR_FACTOR.search(text)
    if clear:
        text = f"{text[: clear.start()]} ({text[clear.end() :]}"
    unit = _unit_without_factor(text, of_k)
    if _ANY_FACTOR.search(text) or (clear and not (unit and unit.powers)):
        raise UnclearFactor
    if not clear or not unit:
        return unit
    factor = float(re.sub(r"^10 ?(\^|(?=-))", "1e", clear[1] or clear[2]))
    if not factor:
        raise UnclearFactor
    return unit._replace(factor=factor)


def flow_unit_in(text: str) -> Unit | None:
    """Return the unit that a heading states for a column of wells' rates.

    >>> [str(flow_unit_in(text)) for text in ("Q_l_s", "Yield (USgpm)", "rate cfs", "Q (Ml/d)")]
    ['l/s', 'gal/min', 'ft3/s', '1000 m3/d']
    """
    return unit_in(_respelt(text, _FLOW_SPELLINGS), of_k=True)


def _respelt(text: str, spellings: dict[str, Any]) -> str:
    """Return a text in lower case, with its words apart and its units in one spelling."""
    text = folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200])).replace("_", " ")
    for pattern, replacement in spellings.items():
        text = re.sub(pattern, replacement, text)
    return " ".join(text.split())


def _unit_without_factor(text: str, of_k: bool) -> Unit | None:
    """Return the one unit in a respelt text, preferring those of the right dimension."""
    foreign = _FOREIGN.search(text)
    if foreign:
        return Unit.named(foreign[0])
    found = {_parsed(each) for each in (_RATE if of_k else _LENGTH).findall(text)}
    found = {unit for unit in found if unit.suits(of_k)} or found
    if len(found) > 1:
        return Unit(" or ".join(sorted(map(str, found))))
    if found:
        return found.pop()
    remarks = re.findall(r"[(\[]([^)\]]*)", text)
    if of_k:
        remarks += re.findall(r"\S+/\S+|\S+ (?:day|sec|hour|year)\S*", text)
    return next((Unit(each.strip()) for each in remarks if not _is_known_remark(each)), None)


def _parsed(text: str) -> Unit:
    """Return the unit that a text such as "m^2 d-1" spells."""
    terms = re.findall(r"([^\W\d]+)\^?-?(\d?)", text)
    return Unit.of(*((word, int(power or 1)) for word, power in terms))


def _is_known_remark(text: str) -> bool:
    """Return whether a text states no unit, as "UTM 32N", "-" or "bgl" do."""
    words = re.findall(r"[^\W\d]+|['\"]", re.sub(r"\d+[ns]\b", "", text))
    return all(
        word not in SYMBOLS and (word in KNOWN_WORDS or re.fullmatch(_DATUMS, word))
        for word in words
    )
