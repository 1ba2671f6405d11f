"""`tradepit accounts add`, and the rosters that it reads."""

import re
import resource
import subprocess

import pytest

from tests.processes import TRADEPIT, tradepit
from tests.server.helpers import FRUIT, account, limits
from tradepit_protocol.errors import Failure
from tradepit_server import secret
from tradepit_server.cli.roster import read_roster
from tradepit_server.config import load_config

WIDE = 'Student ID,Username,Full name\n1,ann,Ann Lee\n2,José,"García, José"\n'


def add(*words, **options):
    return tradepit("accounts", "add", *words, encoding="utf-8", **options)


@pytest.mark.parametrize(
    ("data", "column"),
    [
        ("ann\nJosé".encode(), None),
        ("Name\r\n ann\xa0\r\n\r\nJosé\r\n,,\r\n".encode("utf-8-sig"), None),
        ("ann;Ann Lee\rJosé;García, José\r".encode("cp1252"), None),
        (WIDE.encode(), None),
        (("Economics,,\n,,\n" + WIDE).encode(), None),
        ("Year 9 list\nID\tLog-in\n1\tann\n2\tJosé\n".encode("utf-16"), None),
        ('sep=;\n;Names\n;="ann"\n;José\n'.encode(), None),
        ("Lee,ann\nGarcía,José\n".encode(), "2"),
        ("Klasse,Schüler\n9b,ann\n9b,José\n".encode(), "schüler"),
    ],
)
def test_a_roster_as_it_was_saved(tmp_path, data, column):
    (path := tmp_path / "roster.csv").write_bytes(data)
    assert [entry.name for entry in read_roster(str(path), column).entries] == ["ann", "José"]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("Lee,Ann\nChen,Bo\n", None, "which of these has the names: 1 'Lee', 2 'Ann'"),
        ("First name,Last name\nAnn,Lee\n", None, "1 'First name', 2 'Last name'"),
        ("ann,student\nbo,student\n", None, "say with --column"),
        (WIDE, "email", "say with --column"),
        ("id\n7\n2.02E+11\n", None, "row 3: 2.02E+11 is a number that a spreadsheet has"),
        ("name\n", None, "has no names"),
        ("PK\x03\x04", None, "save it as CSV"),
    ],
)
def test_a_roster_is_never_guessed_at(tmp_path, text, column, message):
    (path := tmp_path / "roster.csv").write_text(text)
    with pytest.raises(Failure, match=re.escape(message)):
        read_roster(str(path), column)


def test_a_class_is_added_and_logs_in_at_once(serve, tmp_path):
    config, roster = tmp_path / "class.toml", tmp_path / "roster.csv"
    pupils = ["José", "李雷", *(f"2023{number:04}" for number in range(28))]
    roster.write_text("name,role\nteacher,Admin\n" + ",\n".join(pupils), encoding="utf-8")
    printed = add(config, "--role", "viewer", "projector").stdout
    assert config.stat().st_mode & 0o777 == 0o600
    printed += add(config, "--roster", roster).stdout
    secrets = dict(line.split(",") for line in printed.splitlines())
    assert list(secrets) == ["projector", "teacher", *pupils]
    assert len(set(secrets.values())) == 32
    assert all(re.fullmatch(r"[a-z]{4}(-[a-z]{4}){2}", one) for one in secrets.values())
    server = serve("--config", config)
    peers = [server.connect() for _ in secrets]
    for peer, name in zip(peers, secrets, strict=True):
        peer.send(f"LOGIN,{name},{secrets[name]}")
    assert all(peer.read().startswith("OK,") for peer in peers)
    roles = [line.split(",")[2] for line in peers[1].ask("ACCOUNTS")[:-1]]
    assert sorted(roles) == ["admin", *["trader"] * 30, "viewer"]
    assert server.stop() == 0
    kept = config.read_text(encoding="utf-8") + server.log()
    assert not any(one in kept for one in secrets.values())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_what_the_config_had_stays_as_it_was(tmp_path, encoding):
    before = (FRUIT + "# café").replace("\n", "\r\n").encode(encoding)
    (real := tmp_path / "real.toml").write_bytes(before)
    real.chmod(0o640)
    (link := tmp_path / "link.toml").symlink_to(real)
    assert add(link, "José").returncode == 0
    assert real.read_bytes().startswith(before) and real.stat().st_mode & 0o777 == 0o640
    assert "\n" not in real.read_bytes().decode(encoding).replace("\r\n", "")
    assert [one.name for one in load_config(str(link)).account] == ["José"]


def test_every_bad_name_is_reported_with_its_row_and_nothing_is_written(tmp_path):
    (tmp_path / "c.toml").write_text(before := account("Old") + limits(max_accounts=2))
    (tmp_path / "r.csv").write_text("name\nann\n\nAnn Lee\nANN\nold\n=1+1\na\x1b[2J\n")
    done = add("c.toml", "--roster", "r.csv", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.replace("tradepit: r.csv ", "").splitlines()[1:6] == [
        "row 4: 'Ann Lee' cannot be a name; Ann.Lee would do",
        "row 5: 'ANN' is already in r.csv row 2",
        "row 6: 'old' is already in the config",
        "row 7: '=1+1' cannot be a name",
        r"row 8: 'a\x1b[2J' cannot be a name",
    ]
    assert "max_accounts" in add("c.toml", "a", "b", cwd=tmp_path).stderr

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 20,) * 2)

    done = add("c.toml", "a", cwd=tmp_path, preexec_fn=fill_disk)
    assert (done.returncode, done.stdout) == (1, "")
    with open(tmp_path / "r.csv") as unwritable:  # the secrets would be lost
        command = [*TRADEPIT, "accounts", "add", "c.toml", "a"]
        assert subprocess.run(command, cwd=tmp_path, stdout=unwritable).returncode == 1
    assert (tmp_path / "c.toml").read_text() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.toml", "r.csv"]


def test_a_failure_does_the_same_work_whatever_the_name(monkeypatch):
    work = []
    monkeypatch.setattr("hashlib.scrypt", lambda text, n, p, **_: work.append(n * p) or text * 32)
    hashes = ["", secret.hash_secret("a"), secret.hash_secret("a", secret.GENERATED)]
    for one in hashes:
        work.clear()
        assert not secret.matches("b", one)
        assert sorted(work) == [2**12, 2**14 * 5]
