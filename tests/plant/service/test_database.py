"""The database as an operator meets it: copies, backups, restores and permissions."""

import os
import re
import shutil
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from conveyor_gym import InputError
from conveyor_gym.plant.service.database import open_database
from tests.helpers import DATA, ROOT, posix_only, run
from tests.plant.service.servers import BELT, SIZES, ids, local_client, ok, scans


def scan(http, number):
    return http.post(f"{BELT}/scans", json=scans(["Lyon"], first=number))


def go_idle(http):
    """Does what two ticks of the server's clock do."""
    database = http.app.state.plant.database
    database.checkpoint_if_idle()
    database.checkpoint_if_idle()


def served_ids(db):
    with local_client(db) as http:
        return ids(ok(http.get(BELT)))


def plain_copy(db, target):
    """Copies in another process, since closing the file in this one would drop SQLite's locks."""
    code = "import shutil, sys; shutil.copy(*sys.argv[1:])"
    run(sys.executable, "-S", "-c", code, db, target).check_returncode()


def vacuum_copy(db, target):
    with closing(sqlite3.connect(db)) as sql:
        sql.execute("VACUUM INTO ?", [str(target)])


def page_copy(db, target):
    """Copies as the shell's .backup does."""
    with closing(sqlite3.connect(db)) as sql, closing(sqlite3.connect(target)) as copy:
        sql.backup(copy)


def leave_as_killed(db):
    """Copies the files of an open database, which is what a kill would leave. Returns the copy."""
    folder = db.parent.with_name("killed")
    folder.mkdir()
    for file in db.parent.glob("plant.db-*"):
        plain_copy(file, folder)
    plain_copy(db, folder)
    return folder / db.name


def assert_refused_and_left_alone(db):
    files = [file for file in (db, Path(f"{db}-wal")) if file.exists()]
    before = [file.read_bytes() for file in files]
    with pytest.raises(InputError, match=r"plant\.db-wal holds changes to another file"):
        served_ids(db)
    assert [file.read_bytes() for file in files] == before


def test_the_log_is_emptied_only_when_changes_pause(db, tmp_path):
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        ok(scan(http, 0))
        database = http.app.state.plant.database
        database.checkpoint_if_idle()
        assert os.path.getsize(f"{db}-wal") > 0
        ok(http.get("/health"))  # A monitor does not keep the server from being idle.
        database.checkpoint_if_idle()
        plain_copy(db, tmp_path / "copy.db")
    assert served_ids(tmp_path / "copy.db") == ["S0"]


def test_a_plain_copy_is_whole_once_a_long_read_has_ended(db, tmp_path):
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        with http.app.state.plant.database.long_read() as sql:
            sql.execute("SELECT * FROM states").fetchall()
            ok(scan(http, 0))
            go_idle(http)
            ok(scan(http, 1))
            go_idle(http)
        go_idle(http)
        plain_copy(db, tmp_path / "copy.db")
    assert served_ids(tmp_path / "copy.db") == ["S0", "S1"]


@pytest.mark.parametrize("checkpoint", ["none", "idle", "whole", "partial"])
def test_the_log_of_a_killed_server_is_recovered(db, checkpoint):
    with local_client(db) as http, closing(sqlite3.connect(db)) as other:
        ok(http.put(BELT, json=SIZES))
        ok(scan(http, 0))
        if checkpoint == "idle":
            go_idle(http)
        elif checkpoint == "whole":  # The next change reuses the log's space.
            other.execute("PRAGMA wal_checkpoint").fetchall()
        elif checkpoint == "partial":
            other.execute("BEGIN")
            other.execute("SELECT * FROM states").fetchall()
        ok(scan(http, 1))
        if checkpoint == "partial":
            go_idle(http)
        killed = leave_as_killed(db)
    assert os.path.getsize(f"{killed}-wal") > 0
    assert served_ids(killed) == ["S0", "S1"]


@pytest.mark.parametrize("copy", [plain_copy, vacuum_copy, page_copy])
def test_an_older_backup_over_a_leftover_log_is_refused(db, tmp_path, copy):
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        ok(scan(http, 0))
        go_idle(http)
        copy(db, tmp_path / "backup.db")
        ok(scan(http, 1))
        go_idle(http)
        ok(scan(http, 2))
        killed = leave_as_killed(db)
    shutil.copy(tmp_path / "backup.db", killed)
    assert_refused_and_left_alone(killed)

    os.remove(f"{killed}-wal")
    assert served_ids(killed) == ["S0"]


@pytest.mark.parametrize("stranger", ["latest", "later", "format 1", "empty", "missing"])
def test_any_other_file_beside_a_leftover_log_is_refused_and_nothing_is_lost(
    db, tmp_path, stranger
):
    backup = tmp_path / "backup.db"
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        ok(scan(http, 0))
        vacuum_copy(db, backup)
        killed = leave_as_killed(db)
        ok(scan(http, 1))
    own = killed.rename(tmp_path / "own.db")
    if stranger == "empty":
        killed.touch()
    elif stranger != "missing":
        sources = {"latest": backup, "later": db, "format 1": DATA / "service-v1.db"}
        shutil.copy(sources[stranger], killed)
    assert_refused_and_left_alone(killed)

    own.replace(killed)
    assert served_ids(killed) == ["S0"]


def change_format_1(sql):
    """Stores the next version of the belt, as a server of format 1 did: with no stamp."""
    sql.execute(
        "INSERT INTO states "
        "SELECT belt, version + 1, json_set(snapshot, '$.version', version + 1), 'held', NULL "
        "FROM states ORDER BY version DESC LIMIT 1"
    )


@pytest.mark.parametrize("is_restored", [False, True])
def test_a_leftover_log_of_format_1_is_recovered_only_into_its_own_file(db, is_restored):
    shutil.copy(DATA / "service-v1.db", db)
    with closing(sqlite3.connect(db, isolation_level=None)) as sql:
        change_format_1(sql)
        sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        change_format_1(sql)
        killed = leave_as_killed(db)
    if is_restored:
        shutil.copy(DATA / "service-v1.db", killed)
        assert_refused_and_left_alone(killed)
    else:
        with local_client(killed) as http:
            assert ok(http.get(BELT))["version"] == 7


def test_a_kill_at_any_page_of_the_checkpoint_after_a_migration_loses_nothing(db):
    shutil.copy(DATA / "service-v1.db", db)
    before = db.read_bytes()
    with closing(sqlite3.connect(db)) as reader:  # It keeps the migration in the log.
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM states").fetchall()
        with open_database(db):
            killed = leave_as_killed(db)
    log = Path(f"{killed}-wal").read_bytes()
    after = db.read_bytes()
    for written in range(0, len(after) + 1, 4096):
        killed.write_bytes(after[:written] + before[written:])
        Path(f"{killed}-wal").write_bytes(log)
        assert served_ids(killed) == ["S0", "S2", "S3", "S4"]


@posix_only
@pytest.mark.parametrize("put", [plain_copy, os.replace])
@pytest.mark.parametrize("copy", [plain_copy, vacuum_copy])
def test_a_file_that_is_replaced_in_use_takes_no_change_and_stays_whole(db, tmp_path, copy, put):
    backup = tmp_path / "backup.db"
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        ok(scan(http, 0))
        go_idle(http)
        copy(db, backup)
        ok(scan(http, 1))
        go_idle(http)
        ok(scan(http, 2))
        restored = backup.read_bytes()
        put(backup, db)
        for answer in scan(http, 3), http.get("/health"), http.get(f"{BELT}/log.csv"):
            assert answer.status_code == 503
            assert "plant.db was replaced" in answer.json()["detail"]
        with pytest.raises(sqlite3.OperationalError, match="replaced"):
            go_idle(http)
    assert db.read_bytes() == restored
    assert_refused_and_left_alone(db)


@posix_only
def test_a_log_that_is_deleted_in_use_takes_no_change_and_loses_none(db):
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        ok(scan(http, 0))
        os.remove(f"{db}-wal")
        assert scan(http, 1).status_code == 503
        assert http.get("/health").status_code == 503
    assert served_ids(db) == ["S0"]


def test_another_program_may_compact_the_file_in_use(db):
    with closing(sqlite3.connect(db)) as sql:  # Its free pages make the compacted tables move.
        sql.executescript("CREATE TABLE gone AS SELECT zeroblob(50000); DROP TABLE gone")
    with local_client(db) as http, closing(sqlite3.connect(db)) as sql:
        ok(http.put(BELT, json=SIZES))
        sql.execute("VACUUM")
        ok(scan(http, 0))
        go_idle(http)
        assert ids(ok(scan(http, 1))) == ["S0", "S1"]


def test_health_fails_while_another_program_keeps_changes_out(db, monkeypatch):
    monkeypatch.setattr("conveyor_gym.plant.service.database._BUSY_MILLISECONDS", 0)
    with local_client(db) as http, closing(sqlite3.connect(db)) as sql:
        sql.execute("BEGIN IMMEDIATE")
        assert http.head("/health").status_code == 503
        sql.rollback()
        assert http.head("/health").status_code == 200


SERVE_EACH = """
import sys
from conveyor_gym.cli.main import main

for db in sys.argv[1:]:
    try:
        main(["serve", "--db", db, "--port", "0"])
    except SystemExit as stop:
        print(stop.code)
"""


@posix_only
def test_a_file_or_folder_that_cannot_be_written_is_refused_at_the_start(tmp_path):
    command = [sys.executable, "-c", SERVE_EACH]
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("needs setpriv, to make root obey permissions")
        command = ["setpriv", "--bounding-set=-dac_override", *command]

    read_only = {}  # By the database that each spoils.
    for number, name in enumerate([".", "plant.db", "plant.db-wal", "plant.db.lock"]):
        db = tmp_path / str(number) / "plant.db"
        db.parent.mkdir()
        with open_database(db):
            pass
        path = (db.parent / name).resolve()
        path.touch()
        path.chmod(0o555)
        read_only[db] = path

    result = run(*command, *read_only)
    for path in read_only.values():
        path.chmod(0o755)
    assert result.stdout.split() == ["2"] * 4
    for path in read_only.values():
        assert f"{path} cannot be written" in result.stderr


def run_from_manual(heading, db, backups):
    """Runs the commands under a heading of the manual, in the test's own folders."""
    manual = (ROOT / "docs/service.md").read_text("utf-8")
    script = re.search(rf"### {heading}\n.*?```sh\n(.*?)```", manual, re.DOTALL)[1]
    script = re.sub(r"(?m)^systemctl .*", "", script)
    script = script.replace("/var/lib/conveyor-gym", str(db.parent))
    script = script.replace("/var/backups", str(backups))
    result = run("sh", "-ec", script, cwd=backups)
    assert result.returncode == 0, result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs GNU's chown")
@pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 shell")
def test_the_manuals_backup_ends_under_constant_writes_and_its_restore_brings_it_back(db, tmp_path):
    backed_up = threading.Event()

    def keep_scanning(http):
        number = 1
        while not backed_up.is_set():
            ok(scan(http, number))
            number += 1
        return ids(ok(scan(http, number)))

    with local_client(db) as http, ThreadPoolExecutor(1) as pool:
        ok(http.put(BELT, json=SIZES))
        ok(scan(http, 0))
        with http.app.state.plant.database.transaction() as sql:  # So that copying takes a while.
            sql.execute("CREATE TABLE ballast AS SELECT zeroblob(20000000)")
        scanning = pool.submit(keep_scanning, http)
        try:
            run_from_manual("Backups", db, tmp_path)
        finally:
            backed_up.set()
        scanned = scanning.result()
        killed = leave_as_killed(db)

    [backup] = tmp_path.glob("plant-*.db")
    with closing(sqlite3.connect(backup)) as sql:
        assert sql.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    backup.rename(tmp_path / "plant-2026-05-04-0600.db")
    run_from_manual("Restoring", killed, tmp_path)
    restored = served_ids(killed)
    assert 0 < len(restored) < len(scanned)
    assert restored == scanned[: len(restored)]
    [set_aside] = killed.parent.glob("before-restore-*/plant.db")
    assert served_ids(set_aside) == scanned
