"""Stems by language: Snowball's, and for Korean a word without its particles."""

import re
import unicodedata
import warnings
from collections.abc import Callable
from functools import cache
from typing import Literal

from labeling_functions._runtime.errors import InputError, WeaklyWarning, nearest, require_one_of

Match = Literal["exact", "stem"]

# Each language's name, then its codes in ISO 639. The installed Snowball may lack the newest.
_LANGUAGES = (
    "arabic ar ara, armenian hy hye arm, basque eu eus baq, catalan ca cat, czech cs ces cze, danish da dan, "
    "dutch nl nld dut, english en eng, esperanto eo epo, estonian et est, finnish fi fin, french fr fra fre, "
    "german de deu ger, greek el ell gre, hindi hi hin, hungarian hu hun, indonesian id ind, irish ga gle, "
    "italian it ita, korean ko kor, lithuanian lt lit, nepali ne nep, norwegian no nor nb nob nn nno, "
    "persian fa fas per, polish pl pol, portuguese pt por, romanian ro ron rum, russian ru rus, serbian sr srp, "
    "sesotho st sot, spanish es spa, swedish sv swe, tamil ta tam, turkish tr tur, yiddish yi yid"
)
_NAMES = {code: codes.split()[0] for codes in _LANGUAGES.split(",") for code in codes.split()}

_PARTICLES = (
    "의 에 에서 에게 에게서 한테 한테서 께 께서 하고 도 만 까지 부터 보다 처럼 같이 마다 조차 마저 밖에 뿐 만큼 대로 "
    "들 이다 입니다 입니까 이며 이고 이자 이지만 인 인데 인가 인지 이었다 이었던 이었습니다"
)
# Many have one form after a consonant and another after a vowel, which tells 국가 from 국 with a particle.
_AFTER_A_CONSONANT = "이 은 을 과 으로 으로서 으로써 이랑 이나 이나마 이든지 이라도 이라고 이라는 이란 이야 이에요"
_AFTER_A_VOWEL = "가 는 를 와 로 로서 로써 랑 나 나마 든지 라도 라고 라는 란 야 예요 다 였다 였던 였습니다"
_MAX_PARTICLE_SYLLABLES = 8


def language_of(match: Match, language: str | None) -> str | None:
    """The name of the language whose stems are to be matched; None if words are matched as they are."""
    require_one_of("match", match, ("exact", "stem"))
    if match == "exact":
        if language is not None:
            message = f'The language {language!r} is not used. It is that of the stems, with match = "stem".'
            warnings.warn(message, WeaklyWarning, stacklevel=3)
        return None
    import Stemmer

    known = sorted({*_NAMES.values()} & {*Stemmer.algorithms(), "korean"})
    if (name := _NAMES.get(re.split("[-_]", str(language).strip().lower())[0])) in known:
        return name
    problem = 'match = "stem" needs a language' if language is None else f"There are no stems for {language!r}"
    guess = f" Did you mean {close!r}?" if language and (close := nearest(language, known)) else ""
    raise InputError(f"{problem}.{guess} The languages, by name or ISO code, are {', '.join(known)}.")


@cache
def stemmer(language: str) -> Callable[[str], str]:
    """From a word in lower case to its stem."""
    import Stemmer

    return Stemmer.Stemmer(language, maxCacheSize=0).stemWord


@cache
def _particles() -> re.Pattern[str]:
    """Over single letters, so that the one before a particle shows."""
    anywhere, closed, opened = (
        unicodedata.normalize("NFD", listed).replace(" ", "|")
        for listed in (_PARTICLES, _AFTER_A_CONSONANT, _AFTER_A_VOWEL)
    )
    after_l = unicodedata.normalize("NFD", "로(?:서|써)?")
    one = rf"{anywhere}|(?<![\u1161-\u1175])(?:{closed})|(?<![\u11a8-\u11ff])(?:{opened})|(?<=\u11af){after_l}"
    return re.compile(f"(?:{one}){{1,3}}")


def without_particles(word: str) -> list[str]:
    """Each noun that a Korean word may be, the longest first. Only a dictionary could tell which it is.

    >>> without_particles("고양이랑")
    ['고양이', '고양']
    """
    letters = unicodedata.normalize("NFD", word)
    nouns = (word[:-size] for size in range(1, min(len(word), _MAX_PARTICLE_SYLLABLES + 1)))
    return [noun for noun in nouns if _particles().fullmatch(letters, len(unicodedata.normalize("NFD", noun)))]
