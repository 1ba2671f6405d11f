"""Accounts' secrets: their hashes, which are scrypt with a salt for each, and making new ones."""

import hashlib
import hmac
import os
import re
import secrets

MAX_SECRET_BYTES = 256
SECRET_RULE = f"a secret is 1 to {MAX_SECRET_BYTES} printable bytes, with no comma or outer space"

# A scheme gives log2 of scrypt's N, then r and p. A secret that a person chose may be weak, so its
# hash is slow. A generated one has 50 random bits, and a quicker hash lets a class in at once.
CHOSEN = "scrypt:14:8:5"  # 16 MiB and about a fifth of a second
GENERATED = "scrypt:12:8:1"  # a twentieth of that work
_HASH = re.compile(f"({CHOSEN}|{GENERATED}):([0-9a-f]{{32}}):[0-9a-f]{{64}}")

# These need no shift key, cannot be misread as each other or as digits, and spell no word.
_LETTERS = "bcdfghjkmnpqrstvwxz"


def new_secret() -> str:
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(3))


def is_secret(text: str) -> bool:
    """Whether a LOGIN line can carry it."""
    fits = text.isprintable() and 0 < len(text.encode()) <= MAX_SECRET_BYTES
    return fits and "," not in text and text == text.strip()


def is_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


def hash_secret(secret: str, scheme: str = CHOSEN, salt: bytes = b"") -> str:
    salt = salt or os.urandom(16)
    log_n, r, p = map(int, scheme.split(":")[1:])
    key = hashlib.scrypt(secret.encode(), salt=salt, n=2**log_n, r=r, p=p, dklen=32)
    return f"{scheme}:{salt.hex()}:{key.hex()}"


def matches(secret: str, secret_hash: str) -> bool:
    """Every failure does the work of both schemes, so its time does not tell which names exist."""
    found = _HASH.fullmatch(secret_hash)
    scheme, salt = (found[1], bytes.fromhex(found[2])) if found else (CHOSEN, b"")
    if hmac.compare_digest(hash_secret(secret, scheme, salt), secret_hash):
        return True
    hash_secret(secret, GENERATED if scheme == CHOSEN else CHOSEN)
    return False
