"""Interpreting a column's heading: its role, its unit, and any logarithm or factor."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache


@lru_cache(1024)
def _words(text: str) -> frozenset[str]:
    """Return the set of the words in a text."""
    return frozenset(text.split())


_STANDARD = {name: name for name in ("x", "y", "name", "conductivity", "error")} | {
    "k": "conductivity",
    "transmissivity": "conductivity",
    "measurement_error": "error",
}
# Any of these words gives a heading its role, unless it also has one of _METADATA_WORDS.
_DECISIVE_WORDS = {
    "degrees": "latitude longitude breite laenge latitud longitud",
    "x": "easting eastings rechtswert ostwert",
    "y": "northing northings hochwert nordwert",
    "conductivity": "conductivity transmissivity transmissibility permeability conductivite "
    "transmissivite permeabilite conductividad transmisividad permeabilidad transmissivitat "
    "durchlassigkeit durchlassigkeitsbeiwert",
    "surface": "ground surface collar land dem gok",
    "depth": "depth top bottom from to interval layer screen tiefe teufe profondeur profundidad",
}
# These words give a role only if all of the heading's other words are _FILLERS.
_SHORT_WORDS = {
    "degrees": "lat lon long lng",
    "x": "x east este ost",
    "y": "y north norte nord",
    "z": "z elevation elev altitude alt",
    "conductivity": "k t kh kx ky kz kv kxx ks ksat kf kd perm permx cond trans transm hk",
    "name": "name id well borehole bore hole bh station site label piezometer piezo",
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
_METADATA_WORDS = _words(
    "error err std sd stdev sigma uncertainty accuracy variance var method source class unit units "
    "flag ratio type quality rank code anisotropy"
)
# A heading with one of these words gives a water level, if its others are among those that follow.
_HEAD_WORDS = _words("head heads h piezometric potentiometric piezometrique wse gwe wle")
_WATER_WORDS = _words(
    "water groundwater gw gwl wl swl dtw level levels watertable waterlevel wasserstand "
    "grundwasserstand flurabstand abstich niveau nivel"
)
_DOWNWARD_WORDS = _words(
    "depth dtw below under beneath unter sous bajo bgl bgs mbgl mbgs ftbgs bls btoc mbtoc ftbtoc "
    "bmp mbmp brp mbrp flurabstand abstich"
)
_UPWARD_WORDS = _words(
    "elevation elev altitude alt above asl masl amsl mamsl msl aod maod ahd mahd nn nhn navd ngvd"
)
# A level that is measured from one of these is no head, since each well has its own.
_LOCAL_MARK = re.compile(
    r"\b(ground(?! ?water)|land|grade|terrain|soil|casing|collar|pipe|riser|rim|top|well ?head|gl"
    r"|(measur\w+|reference|ref) (point|pt)|(?<=from )surface|(?<=to )surface|toc|mp|[gpr]ok"
    r"|gelande|sol)\b"
)
# So is one above anything but the sea or a datum: the ground, a sensor or the well's bottom.
_ABOVE_A_MARK = re.compile(
    r"\b(m|ft)?(agl|ags|als|atoc|amp)\b|\b(uber|ue?) (gok|pok|rok|gelande)|\bwater column"
    r"|\bpressure head|\b(above|over) "
    r"(?!(\w+ ){0,2}sea|m ?s ?l|a?od|ahd|n[ah]?[np]\b|(the )?\w{1,2}vd|(\w+ ){0,4}datum)"
)
_LEVEL_FILLERS = _words("ground table static surface to observed total sea datum reading average")
_WORDS_OF_LEVELS = (
    _HEAD_WORDS | _WATER_WORDS | _DOWNWARD_WORDS | _UPWARD_WORDS | _LEVEL_FILLERS | _FILLERS
)
_MARK_WORDS = _words("land casing top toc from relative measuring mp agl magl height")
_DRY_WORDS = _words("ground surface sea well toc land casing top measuring mp height")
DEVIATION_WORDS = _words("error err std sd stdev sigma uncertainty")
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
_MINUS = re.compile(
    r"^[#'\s]*-\s*\(?[a-z]|[\s(\[=_]-\(?(log|ln|lg)|[(\[=]\s*-\s+(log|ln|lg)"
    r"|-1 ?[*x\xd7] ?\(?l[ogn]"
    r"|(?<![a-z])(neg(ative|ated)?|minus)(?![a-z])|(?<![a-z])(neg|minus)(log|ln|lg)"
)
_RECIPROCAL = re.compile(
    r"(?<![\d.])1 ?/ ?\(?([kt]|cond|perm|trans|hyd)|\b[kt] ?(\^|\*\*) ?\(?-1|invers|reciproc"
)
_RATIO = re.compile(r"(?<![a-z])[kt]\w{0,3} ?/ ?([kt]\w{0,4}|b)\b")
_POWER = re.compile(r"sqrt|\u221a|\broot\b|squared|\b[kt] ?(\^|\*\*) ?\(?\d")
# None of these words is the name of a unit that is not understood.
KNOWN_WORDS = _WORDS_OF_LEVELS.union(
    *map(_words, [*_DECISIVE_WORDS.values(), *_SHORT_WORDS.values()]),
    DEVIATION_WORDS | _words("thickness base natural neg negative"),
)


@dataclass(frozen=True)
class Heading:
    """A column's heading. Its properties say what the text implies about the column's values."""

    name: str
    unit: str = ""  # from a row of units

    def __str__(self) -> str:
        return f"{self.name} ({self.unit.strip('()[]')})" if self.unit else self.name

    def answers_to(self, given: str) -> bool:
        """Return whether `given` names this heading, ignoring case, spaces and a missing unit."""
        spellings = self.name, str(self), re.sub(r"[(\[\uff08\uff3b].*", "", self.name)
        return "".join(given.casefold().split()) in {
            "".join(spelling.casefold().split()) for spelling in spellings if spelling
        }

    @cached_property
    def standard_role(self) -> str | None:
        """Return the role if this is one of the manual's standard headings, such as x or k."""
        name = re.sub(r"[(\[].*", "", folded(self.name)).strip("#' ").replace(" ", "_")
        role = _STANDARD.get(name)
        return None if role == "conductivity" and self._is_another_quantity else role

    @cached_property
    def role(self) -> str | None:
        """Return what the column probably holds, such as "x" or "conductivity", or None.

        >>> [Heading(name).role for name in ("East UTM km", "log10_T", "K (mg/l)", "K_std")]
        ['x', 'conductivity', None, None]
        """
        if self.standard_role:
            return self.standard_role
        if self.words & _METADATA_WORDS:
            return None
        roles = [role for role, words in _DECISIVE_WORDS.items() if self.words & _words(words)] or [
            role
            for role, words in _SHORT_WORDS.items()
            if self.words & _words(words) and self.words <= _words(words) | _FILLERS
        ]
        if not roles or (roles[0] == "conductivity" and self._is_another_quantity):
            return None
        return roles[0]

    @cached_property
    def water_level(self) -> str | None:
        """Return the kind of water level: "head", "depth", "height", "unclear" or None.

        >>> names = "Head (m)", "GW level (m asl)", "Water level", "DTW", "Head (agl)", "Well head"
        >>> [Heading(name).water_level for name in names]
        ['head', 'head', 'unclear', 'depth', 'height', None]
        """
        words = self.words
        own = _HEAD_WORDS | _WATER_WORDS
        if not words & own or not words <= _WORDS_OF_LEVELS | _MARK_WORDS:
            return None
        is_wet = words & _WATER_WORDS - {"level"} or (words & _HEAD_WORDS and self.direction)
        if words & _DRY_WORDS and not is_wet:
            return None
        if self.direction:
            return self.direction
        spelled = _words(self._spelled)
        is_local = _LOCAL_MARK.search(self._spelled) or _ABOVE_A_MARK.search(self._spelled)
        if is_local or spelled & _DOWNWARD_WORDS:
            return "unclear"
        if "swl" in words and not spelled & _UPWARD_WORDS:
            return "depth"
        is_head = words & _HEAD_WORDS or (spelled & _UPWARD_WORDS and words & own - {"level"})
        return "head" if is_head else "unclear"

    @property
    def direction(self) -> str | None:
        """Return "depth" or "height" if the heading clearly counts down or up from some mark."""
        spelled = _words(self._spelled)
        is_down = bool(spelled & _DOWNWARD_WORDS)
        is_up = bool(_ABOVE_A_MARK.search(self._spelled))
        if is_down == is_up or spelled & {"negative", "positive"}:
            return None
        return "depth" if is_down else "height"

    @cached_property
    def _spelled(self) -> str:
        """Return all the heading's words in order, with those in brackets, and "a.g.l." as one."""
        text = folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(self)[:200]))
        text = re.sub(r"(?<=\b[a-z])\.(?=[a-z]\b)", "", text)
        return " ".join(re.findall("[a-z]+", text))

    @property
    def is_error_of_a_head(self) -> bool:
        """Return whether the column holds the standard deviation of a water level's error."""
        allowed = DEVIATION_WORDS | _HEAD_WORDS | _WATER_WORDS | _words("m cm mm ft of in")
        return bool(self.words & DEVIATION_WORDS) and self.words <= allowed

    @cached_property
    def words(self) -> frozenset[str]:
        """Return the heading's lower-case words, without digits or bracketed units."""
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{3})", " ", self.name[:200])
        text = re.sub(r"(log|ln|lg)[ _]?(10|e)?\s*\(", r"\1 ", folded(text))
        text = re.sub(r"[(\[].*?([)\]]|$)|\d+[ns]\b|\de-?\d+|(?<=[ _])x ?(?=10)", " ", text)
        text = _GLUED.sub(r"\1\2 ", re.sub(r"[\W\d_]+", " ", text))
        return _words(text)

    @cached_property
    def logarithm(self) -> str | None:
        """Return the base of the logarithm that the heading names: "10", "e", "?" or None.

        It is "?" if the base is not given, or a dash or a power of ten leaves the meaning open.

        >>> [Heading(name).logarithm for name in ("K", "lnK", "log10(T)", "logK", "K - ln")]
        [None, 'e', '10', '?', '?']
        """
        found = _LOGARITHM.search(self.text)
        if not found:
            return "?" if "log" in self.words or self.words == {"pk"} else None
        if re.search(r"\s-\s+l[ogn]|10 ?\^", self.text):
            return "?"
        if found[1] == "ln" or (found[2] or "").startswith("e"):
            return "e"
        return "10" if found[2] else "?"

    @property
    def is_negated(self) -> bool:
        """Return whether the column holds minus its quantity.

        >>> [Heading(name).is_negated for name in ("-ln K", "ln(1/K)", "pK", "K (-)", "log-K")]
        [True, True, True, False, False]
        """
        minus = bool(_MINUS.search(self.text)) or self.words == {"pk"}
        return minus != bool(self.logarithm and _RECIPROCAL.search(self.text))

    @property
    def arithmetic(self) -> str | None:
        """Return the name of an operation in the heading that the reader cannot undo, if any.

        >>> [Heading(name).arithmetic for name in ("-z", "1/K", "Kh/Kv", "-ln K", "T m^2/d")]
        ['minus sign', 'division', 'division', None, None]
        """
        if self.is_negated and not self.logarithm:
            return "minus sign"
        if _RATIO.search(self.text) or (_RECIPROCAL.search(self.text) and not self.logarithm):
            return "division"
        if _POWER.search(self.text):
            return "power or root"
        return "per cent sign" if self.is_per_cent else None

    @property
    def is_per_cent(self) -> bool:
        """Return whether the unit is per cent. A comment's mark, or "95%", is no unit."""
        return bool(re.search(r"(?<=[^\d\s]) ?%|(?<![a-z])(per ?cent(age)?|pct)\b", self.text))

    @property
    def bracketed(self) -> str:
        """Return the heading from its first bracket on, with any unit from a row of units."""
        return re.sub(r"^[^(\[]*", "", self.text)

    @property
    def kind_of_k(self) -> str | None:
        """Return "transmissivity" or "conductivity", going by the name. A bare k may be either.

        >>> [Heading(name).kind_of_k for name in ("log10 T", "Ksat", "ln K", "value")]
        ['transmissivity', 'conductivity', None, None]
        """
        spelled = self.words | set(re.findall("[a-z]{5,}", self.text))
        if any(word in ("t", "kd") or word.startswith("trans") for word in spelled):
            return "transmissivity"
        names = _words(_DECISIVE_WORDS["conductivity"]) | _words(_SHORT_WORDS["conductivity"])
        return "conductivity" if spelled & names - {"k"} else None

    @property
    def in_degrees(self) -> bool:
        """Return whether the heading mentions degrees, longitude or latitude."""
        spelled = re.search(r"°|(?<![a-z])(deg(rees?)?|dd|lat|long?)(itude)?(?![a-z])", self.text)
        return self.role == "degrees" or bool(spelled)

    @property
    def is_projected(self) -> bool:
        """Return whether the heading names a unit of length or UTM, and no unit of angle."""
        angular = re.search(r"°|(?<![a-z])(deg|dd|dms|d m s)", self.text)
        length = re.search(r"(?<![a-z])([ck]?m|met(er|re)s?|ft|feet|foot)(?![a-z])|utm", self.text)
        return bool(length) and not angular

    @property
    def _is_another_quantity(self) -> bool:
        """Return whether K, T or conductivity here means potassium, temperature or the like."""
        return bool(_NOT_HYDRAULIC.search(self.text)) and not _HYDRAULIC.search(self.text)

    @cached_property
    def text(self) -> str:
        """Return the name and the unit in lower case, without accents."""
        return folded(str(self)[:200])


def folded(text: str) -> str:
    """Return a text in lower case, without accents, and with plain digits and minus signs."""
    if text.isascii():
        return text.lower()
    text = re.sub("(?<=10)(?=[\u2070\xb9\xb2\xb3\u2074-\u2079])", "^", text.replace("\xba", "°"))
    letters = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKD", text)).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
