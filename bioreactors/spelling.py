"""Numbers and units as people type them, respelt for Python and Pint."""

import re

from bioreactors.errors import InputError

_CHARACTERS = str.maketrans(
    dict(zip("μº˚−–·⋅∙\u00a0\u202f\u2009⁻⁺", "µ°°--***   -+", strict=True))
    | {"℃": "°C", "℉": "°F", "㎡": "m2", "㎥": "m3", "\u212a": "K", "ℓ": "L"}
    | dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", strict=True))
)
_QUANTITY = re.compile(
    r"(?P<digits>[-+]?(?:\d{1,3}(?: \d{3})+(?:[.,]\d+)?(?![\d/])|\d[\d.,]*|\.\d+))"
    r"(?:(?:[eE]|\s*[x×*]\s*10(?:\^|\*\*))(?P<power>[-+]?\d+))?\s*(?P<unit>.*)",
    re.DOTALL,
)
# By their small letters. Pint would take gr for a grain, H for a henry and C for a coulomb.
_WORDS = {
    **{word.lower(): word for word in ("g", "kg", "h", "s", "cm", "min", "K", "Hz", "Pa", "kPa")},
    **{word: word for word in ("hr", "hrs", "hour", "hours", "day", "days", "kelvin", "rpm")},
    **{"gr": "g", "lt": "L", "gl": "g*L", "lpm": "(L/min)", "iu": "U"},
    **dict.fromkeys(("c", "oc", "degc", "celsius"), "degC"),
}
_PHRASES = [
    (
        r"(?i)(?:°|\bdeg(?:rees?)?\b)\s*([CF])(?:elsius|ahrenheit)?\b",
        lambda m: f" deg{m[1].upper()}",
    ),
    (r"(?i)^(?:(?:mol|vol|wt|mass)\.?[ -]?%|% ?\(?(?:[vw]/[vw]|mol|vol|wt)\)?)$", "%"),
    (r"(?<=[A-Za-zµ\d])\.(?=[A-Za-zµ])", "*"),
    (r"(?<=[A-Za-zµ])(-?\d)(?![\w.])", r"^\1"),
    (r"^\s*(/|per )", "1/"),
    # All that follows a lone stroke stands below it, as in W/m K.
    (r"^([^/()]+)/\s*([^/()*\s]+(?:\s+[A-Za-zµ][^/()*\s]*)+)\s*$", r"\1/(\2)"),
]


def quantity(text: str) -> re.Match[str] | None:
    """The `digits`, `power` of ten and `unit` of a text that starts with a number."""
    return _QUANTITY.fullmatch(_plain(text))


def unit(text: str) -> str:
    text = _plain(text)
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return re.sub(r"[^\W\d]+", _word, text).strip()


def _word(match: re.Match[str]) -> str:
    word = match[0]
    if word in ("Mm", "MM", "ML", "Ml", "MG"):
        raise InputError(f"a capital M means a million in '{word}'. Write m for a thousandth.")
    return _WORDS.get(word.lower(), word)


def _plain(text: str) -> str:
    raised = re.sub(r"(?<=[0-9)])(?=[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", text)
    return raised.translate(_CHARACTERS).strip()
