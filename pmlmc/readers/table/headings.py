"""What a column's heading says, in the words that people use."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache


@lru_cache(1024)
def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STANDARD = {name: name for name in ("x", "y", "name", "conductivity", "error")} | {
    "k": "conductivity",
    "transmissivity": "conductivity",
    "measurement_error": "error",
}
# These settle a role whatever stands beside them, unless a word of _ABOUT does.
_TELLING = {
    "degrees": "latitude longitude breite laenge latitud longitud",
    "x": "easting eastings rechtswert ostwert",
    "y": "northing northings hochwert nordwert",
    "conductivity": "conductivity transmissivity transmissibility permeability conductivite "
    "transmissivite permeabilite conductividad transmisividad permeabilidad transmissivitat "
    "durchlassigkeit durchlassigkeitsbeiwert",
    "surface": "ground surface collar land dem gok",
    "depth": "depth top bottom from to interval layer screen tiefe teufe profondeur profundidad",
}
# These do so only among words of _FILLERS.
_SHORT = {
    "degrees": "lat lon long lng",
    "x": "x east este ost",
    "y": "y north norte nord",
    "z": "z elevation elev altitude alt",
    "conductivity": "k t kh kx ky kz kv kxx ks ksat kf kd perm permx cond trans transm hk",
    "name": "name id well borehole bore hole bh station site label",
    "east": "e",
    "north": "n",
}
_FILLERS = _words(
    "utm mga gda bng osgb gk rd nad wgs etrs epsg lambert zone grid local map point coord coords "
    "coordinate coordinates koordinate location loc pos position of in the no well sample mid "
    "hydraulic hydr hyd sat saturated horizontal h aquifer measured obs value wert mean avg "
    "m km cm mm ft feet foot meter meters metre metres s sec d day days yr h hr per gpd md darcy "
    "ms mps mpd asl masl amsl msl aod ahd dd deg degrees decimal log ln lg"
)
_ABOUT = _words(
    "error err std sd stdev sigma uncertainty accuracy variance var method source class unit units "
    "flag ratio type quality rank code anisotropy"
)
_NOT_HYDRAULIC = re.compile(
    r"electr|therm|fluid|specific cond|\bec\b|\btemp|[uμm]s/c?m|\bd?s/m|mho|[mμu]g/|meq|mmol|ppm|%"
    r"|w/\(?m|^[^\d]*(°|\bdeg)|^t\W+(c|f|k|s|d|h|min|sec|days?)\W*$"
)
_HYDRAULIC = re.compile(r"hydraul|(?<![a-z])(c?m|ft|feet)\^?2? ?/ ?(s|d|h|min|y)")
_LOGARITHM = re.compile(
    r"(?:(?<![a-z])|(?<=\b[kt]))(log|ln|lg)[ _(]?(10(?!\d)|e\b|e_)?"
    r"(?=[^a-z]|$|[kt]|perm|cond|hyd|arit)"
)
_GLUED = re.compile(
    r"\b(utm|coord|log|ln|lg)(?=[xyzenkt]\b|perm|trans|cond)|\b([xyzkt])(?=coord|lo[cg]|pos|utm)"
)
_LENGTHS = {"m": "m meter meters metre metres", "km": "km", "cm": "cm", "ft": "ft feet foot"}


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str = ""  # from a row of units

    def __str__(self) -> str:
        return f"{self.name} ({self.unit.strip('()[]')})" if self.unit else self.name

    def answers_to(self, given: str) -> bool:
        """Whatever the letter case and the spaces, and with or without the unit."""
        spellings = self.name, str(self), re.sub(r"[(\[].*", "", self.name)
        return "".join(given.casefold().split()) in {
            "".join(spelling.casefold().split()) for spelling in spellings if spelling
        }

    @cached_property
    def standard_role(self) -> str | None:
        """By the manual's own names: x, y, conductivity and the like."""
        name = re.sub(r"[(\[].*", "", self.name).strip("#' ").lower().replace(" ", "_")
        role = _STANDARD.get(name)
        return None if role == "conductivity" and self._is_another_quantity else role

    @cached_property
    def role(self) -> str | None:
        """
        >>> [Heading(name).role for name in ("East UTM km", "log10_T", "K (mg/l)", "K_std")]
        ['x', 'conductivity', None, None]
        """
        if self.standard_role:
            return self.standard_role
        if self.words & _ABOUT:
            return None
        roles = [role for role, words in _TELLING.items() if self.words & _words(words)] or [
            role
            for role, words in _SHORT.items()
            if self.words & _words(words) and self.words <= _words(words) | _FILLERS
        ]
        if not roles or (roles[0] == "conductivity" and self._is_another_quantity):
            return None
        return roles[0]

    @cached_property
    def words(self) -> frozenset[str]:
        """Outside brackets, but for those of a logarithm."""
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{3})", " ", self.name[:200])
        text = re.sub(r"(log|ln|lg)[ _]?(10|e)?\s*\(", r"\1 ", _folded(text))
        text = re.sub(r"[(\[].*?([)\]]|$)|\d+[ns]\b|\de-?\d+|(?<=[ _])x ?(?=10)", " ", text)
        text = _GLUED.sub(r"\1\2 ", re.sub(r"[\W\d_]+", " ", text))
        return _words(text)

    @cached_property
    def logarithm(self) -> str | None:
        """Its base, "10" or "e". It is "?" if the heading leaves that, or the sign, open.

        >>> [Heading(name).logarithm for name in ("K", "lnK", "log10(T)", "logK", "-log10 K")]
        [None, 'e', '10', '?', '?']
        """
        found = _LOGARITHM.search(self._text)
        if not found:
            return "?" if "log" in self.words or self.words == {"pk"} else None
        if re.search(r"(^|[\s(\[])[-\u2212]\s*l[ogn]|neg|minus|10 ?\^", self._text):
            return "?"
        if found[1] == "ln" or (found[2] or "").startswith("e"):
            return "e"
        return "10" if found[2] else "?"

    @property
    def in_degrees(self) -> bool:
        spelled = re.search(r"°|(?<![a-z])(deg(rees?)?|dd|lat|long?)(itude)?(?![a-z])", self._text)
        return self.role == "degrees" or bool(spelled)

    @property
    def length_unit(self) -> str | None:
        words = set(re.findall("[a-z]+", self._text))
        return next((unit for unit, names in _LENGTHS.items() if words & _words(names)), None)

    @property
    def has_factor(self) -> bool:
        """As in K (10^-5 m/s)."""
        return bool(re.search(r"(?<![g\d])10 ?(\^|\*\*|[-\u2212]) ?-?\d|\b1?e-?\d", self._text))

    @property
    def _is_another_quantity(self) -> bool:
        """K is also potassium, T temperature, and conductivity electrical."""
        return bool(_NOT_HYDRAULIC.search(self._text)) and not _HYDRAULIC.search(self._text)

    @cached_property
    def _text(self) -> str:
        return _folded(str(self)[:200])


def _folded(text: str) -> str:
    """In lower case, without accents, and with superscripts on the line."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.replace("\xba", "°")).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
