"""The codes of languages, and what the splitting of text has to know about some of them."""

import re
from contextlib import suppress

from langcodes import Language, tag_is_valid

from ipp_torch._support.errors import InputError


def _by_language(**words: str) -> dict[str, frozenset[str]]:
    return {language: frozenset(own.split()) for language, own in words.items()}


# Abbreviations that sentencex may lack. Before a number or a small letter, they end no sentence.
ABBREVIATIONS = _by_language(
    ca="aprox núm pàg pàgs tel",
    de="abb bspw exkl inkl kap tab zzgl",
    en="approx ca ch chap eq eqs excl figs incl para pp tel vol vols",
    es="aprox cap dcha izq máx mín núm pág págs tel tfno vol",
    fr="approx chap env tél vol",
    it="ca cap pag pagg tel vol",
    nl="blz ca excl incl ong tel",
    pt="aprox cap máx mín núm pág págs tel vol",
)
# Ordinary words that are spelt like abbreviations. Before a capital, they end a sentence.
NO_ABBREVIATIONS = _by_language(
    ca="art cap mar no set",
    de="so",
    en="art fed ill may me miss no ore",
    es="art auto bien col contra da mar mono no par sal sobre sol ver",
    fr="art bel col est sept vol",
    it="bar dir mai mar me no re sole te via",
    nl="al bel hand kon red stel vol",
    pt="dez mar ter ver",
)

# Words that lose their vowel before the next word, and are tokens with their apostrophe.
ELISIONS = {
    "ca": re.compile(r"(?i)[dlmnst]'(?=\w)"),
    "fr": re.compile(r"(?i)(?:[cçdjlmnst]|(?:jus|lors|puis|quoi)?qu)'(?=\w)"),
    "it": re.compile(r"(?i)[^\W\d_]{1,9}'(?=[aehiouàèéìòù\d])"),
}


def language_named(code: str) -> str:
    """Return a language's short code: `de` for `de-DE`, `de_DE.UTF-8`, `DE` and `deu`."""
    with suppress(ValueError):
        if (language := Language.get(code.partition(".")[0]).language) and tag_is_valid(language):
            return language
    raise InputError(f"{code!r} is no language code, such as de or deu")
