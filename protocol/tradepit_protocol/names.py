"""The names of accounts, which may be in any script."""

from unicodedata import category, normalize

MAX_NAME = 32
ACCOUNT_NAME_RULE = (
    f"1 to {MAX_NAME} letters or digits with no space; after the first also any of /._-"
)

# Unicode calls these letters or marks, but they show as nothing, so two names could look the same.
_INVISIBLE = frozenset(
    map(
        chr,
        (
            *(0x034F, 0x115F, 0x1160, 0x17B4, 0x17B5, 0x3164, 0xFFA0),
            *range(0x180B, 0x1810),
            *range(0xFE00, 0xFE10),
            *range(0xE0100, 0xE01F0),
        ),
    )
)


def account_key(text: str) -> str:
    """The one spelling under which a name is compared, stored and shown. Empty if it is no name.

    It begins with a letter or a digit and has no comma, quote or control character, so it is plain
    text in a line, a log and a spreadsheet.
    """
    if len(text) > 4 * MAX_NAME:
        return ""
    key = normalize("NFC", normalize("NFD", text).casefold())
    usable = 0 < len(key) <= MAX_NAME and _may_begin(key[0]) and all(map(_may_follow, key))
    return key if usable else ""


def _may_begin(character: str) -> bool:
    return character.isalpha() or character.isdecimal()


def _may_follow(character: str) -> bool:
    known = _may_begin(character) or character in "/._-" or category(character) in ("Mn", "Mc")
    return known and character not in _INVISIBLE
