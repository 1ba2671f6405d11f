"""`tradepit accounts add`"""

import argparse
import codecs
import os
import shutil
import sys
import unicodedata
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tradepit_protocol.errors import Failure
from tradepit_protocol.names import ACCOUNT_NAME_RULE, account_key
from tradepit_server.cli.roster import NewAccount, Roster, read_roster
from tradepit_server.config import Config, load_config
from tradepit_server.secret import GENERATED, hash_secret, new_secret

_ROLES = ("viewer", "trader", "admin")
_FAULTS_SHOWN = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=["add"], help="append accounts, and print name,secret once for each")
    add("config", metavar="CONFIG", help="the config file, which is made if it is not there")
    add("names", metavar="NAME", nargs="*")
    add("--roster", metavar="FILE.csv", help="one person to a row, with or without a header")
    add("--column", help="the roster's column with the names: its heading, or its number")
    add("--role", choices=_ROLES, help="default: the roster's column `role`, or else trader")


def run(args: argparse.Namespace) -> int:
    if not (args.names or args.roster):
        args.usage_error("give some names, or --roster")
    if args.column and not args.roster:
        args.usage_error("--column goes with --roster")
    roster = read_roster(args.roster, args.column) if args.roster else Roster([], [], "")
    given = [NewAccount(f"name {place}", name) for place, name in enumerate(args.names, 1)]
    entries = [
        entry._replace(role=args.role or entry.role or "trader") for entry in given + roster.entries
    ]
    for note in roster.notes:
        _say(note)
    try:
        config = _add(Path(args.config), entries, roster.advice)
    except OSError as error:
        raise Failure(f"no account was added to {args.config}: {error.strerror}") from None
    _say(
        f"added {len(entries)} to {args.config}. It has only their hashes, so save the secrets "
        "now. A running server takes new accounts at SIGHUP"
    )
    if not any(account.role == "admin" for account in config.account):
        _say("nobody can run the market yet; add an account with --role admin")
    return 0


def _add(path: Path, entries: list[NewAccount], advice: str) -> Config:
    """The file is replaced in one step, once it is known to load and the secrets are printed."""
    real = path.resolve()
    with _draft_of(real) as draft:
        exists = real.exists()
        _check(entries, load_config(str(path)) if exists else Config(), advice)
        secrets = [new_secret() for _ in entries]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            hashes = pool.map(lambda secret: hash_secret(secret, GENERATED), secrets)
            tables = [*map(_table, entries, hashes)]
        draft.write(_appended(real.read_bytes() if exists else b"", tables))
        draft.flush()
        os.fsync(draft.fileno())
        try:
            config = load_config(draft.name)
        except Failure as failure:
            reason = str(failure).removeprefix(f"{draft.name}: ")
            raise Failure(f"{path} cannot take more [[account]] tables: {reason}") from None
        if exists:
            _copy_permissions(real, draft.name)
        _print_secrets(entries, secrets)
    return config


def _check(entries: list[NewAccount], config: Config, advice: str) -> None:
    taken = {account.key(): "the config" for account in config.account}
    faults = []
    for place, name, role in entries:
        key, shown = account_key(name), repr(name[:60])
        if not key:
            faults.append(f"{place}: {shown} cannot be a name{_suggestion(name)}")
        elif key in taken:
            faults.append(f"{place}: {shown} is already in {taken[key]}")
        elif role not in _ROLES:
            faults.append(f"{place}: {role[:60]!r} is no role; --role gives one to everybody")
        taken.setdefault(key, place)
    for fault in faults[:_FAULTS_SHOWN]:
        _say(fault)
    if faults:
        rule = f"a name is {ACCOUNT_NAME_RULE}" if "" in taken else ""
        summary = f"nothing was added, because of {len(faults)} of the {len(entries)} names"
        raise Failure("\n  ".join(filter(None, (summary, rule, rule and advice))))
    if len(taken) > (limit := config.limits.max_accounts):
        raise Failure(f"nothing was added: max_accounts under [limits] allows {limit} accounts")


def _suggestion(name: str) -> str:
    words = name.partition("@")[0].replace(",", " ").replace("'", "").replace("\u2019", "").split()
    return f"; {mended} would do" if account_key(mended := ".".join(words)) else ""


def _table(entry: NewAccount, secret_hash: str) -> str:
    """A name has no character that TOML would need escaped."""
    return (
        f'[[account]]\nname = "{_spelling(entry)}"\n'
        f'secret_hash = "{secret_hash}"\nrole = "{entry.role}"\n'
    )


def _spelling(entry: NewAccount) -> str:
    return unicodedata.normalize("NFC", entry.name)


def _appended(before: bytes, tables: list[str]) -> bytes:
    """What is there stays byte for byte, and what is new has its encoding and its line ends."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    encoding = marks.get(before[:2], "utf-8")
    old = before.decode(encoding)
    gap = "" if not old else "\n" if old.endswith("\n") else "\n\n"
    new = gap + "\n".join(tables)
    return before + (new.replace("\n", "\r\n") if "\r\n" in old else new).encode(encoding)


@contextmanager
def _draft_of(path: Path) -> Iterator[BinaryIO]:
    """It replaces the file if the block ends well. Meanwhile it keeps a second command out."""
    name = f"{path}.adding"
    try:
        with open(name, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as draft:
            try:
                yield draft
                draft.close()
                os.replace(name, path)
            except BaseException:
                with suppress(OSError):  # on a full disk, what it has buffered fails again
                    draft.close()
                os.remove(name)
                raise
    except FileExistsError:
        raise Failure(f"another command is adding accounts; if none is, remove {name}") from None


def _copy_permissions(original: Path, draft: str) -> None:
    """The server may run as another user than the one who adds accounts."""
    shutil.copymode(original, draft)
    if sys.platform != "win32":
        status = original.stat()
        with suppress(PermissionError):
            os.chown(draft, -1, status.st_gid)
            os.chown(draft, status.st_uid, -1)


def _print_secrets(entries: list[NewAccount], secrets: list[str]) -> None:
    """Unbuffered, so that a full disk or a closed pipe is known before the accounts exist."""
    lines = (f"{_spelling(one)},{secret}\n" for one, secret in zip(entries, secrets, strict=True))
    data = "".join(lines).encode()
    while data:
        data = data[os.write(sys.stdout.fileno(), data) :]


def _say(text: str) -> None:
    print(f"tradepit: {text}", file=sys.stderr)
