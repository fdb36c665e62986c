"""Which names an export may have."""

from __future__ import annotations

import re
from functools import cache

from mfr_controller.errors import InputError
from mfr_controller.export.library import library, rename

_LONGEST = 40  # C99 promises to tell internal names apart by their first 63 characters
_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl concept
    const const_cast consteval constexpr constinit continue decltype default delete do double
    dynamic_cast else enum explicit export extern false float for friend goto if inline int long
    mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public
    register reinterpret_cast requires restrict return short signed sizeof static static_assert
    static_cast struct switch template this thread_local throw true try typedef typeid typename
    typeof union unsigned using virtual void volatile while xor xor_eq
"""
_HEADERS = """
    arduino assert complex ctype errno features fenv float inttypes limits locale math setjmp signal
    stdarg stdbool stddef stdint stdio stdlib string tgmath time wchar wctype
"""


def require_name(name: str) -> None:
    """Raise InputError unless the name is a C identifier that clashes with nothing."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or len(name) > _LONGEST:
        raise InputError(
            f"--name {name[:60]!r} is not a C identifier. Use up to {_LONGEST} ASCII letters, "
            "digits and underscores, starting with a letter."
        )
    if name in _KEYWORDS.split():
        raise InputError(f"--name {name} is a keyword of C or C++. Choose another.")
    if name.lower() in _HEADERS.split():
        raise InputError(f"--name {name} would hide the system's {name}.h. Choose another.")
    public, private = _identifiers()
    if taken := set(rename(" ".join(public), name).split()) & private:
        raise InputError(f"--name {name} gives {min(taken)}, which the C uses. Choose another.")


@cache
def _identifiers() -> tuple[set[str], set[str]]:
    """Return the library's names that get an export's prefix, and those that do not."""
    code = re.sub(r"/\*.*?\*/|//.*?\n", "", "\n".join(library().values()), flags=re.DOTALL)
    # Members and tags have name spaces of their own.
    code = re.sub(r"(struct|union) \w* ?({.*?})?|(\.|->)\w+", " ", code, flags=re.DOTALL)
    words = set(re.findall(r"\w+", code))
    public = {word for word in words if word.lower().startswith("mfr_")}
    return public, words - public
