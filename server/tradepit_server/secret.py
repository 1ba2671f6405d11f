"""Hashes of accounts' secrets: scrypt, with a salt for each."""

import hashlib
import hmac
import os
import re

MAX_SECRET_BYTES = 256
SECRET_RULE = f"a secret is 1 to {MAX_SECRET_BYTES} printable bytes, with no comma or outer space"

_SCHEME = "scrypt:14:8:5"  # log2 of N, then r and p: 16 MiB and about a fifth of a second
_HASH = re.compile(_SCHEME + ":([0-9a-f]{32}):[0-9a-f]{64}")


def is_secret(text: str) -> bool:
    """Whether a LOGIN line can carry it."""
    fits = text.isprintable() and 0 < len(text.encode()) <= MAX_SECRET_BYTES
    return fits and "," not in text and text == text.strip()


def is_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


def hash_secret(secret: str, salt: bytes = b"") -> str:
    salt = salt or os.urandom(16)
    key = hashlib.scrypt(secret.encode(), salt=salt, n=2**14, r=8, p=5, dklen=32)
    return f"{_SCHEME}:{salt.hex()}:{key.hex()}"


def matches(secret: str, secret_hash: str) -> bool:
    """Takes as long without a hash as with one, so the time does not tell which names exist."""
    found = _HASH.fullmatch(secret_hash)
    salt = bytes.fromhex(found[1]) if found else b""
    return hmac.compare_digest(hash_secret(secret, salt), secret_hash)
