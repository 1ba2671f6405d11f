"""A disk in memory that loses, tears and reorders whatever has not been synced."""

import asyncio
import errno
from pathlib import Path

SECTOR = 32  # small, so that most writes can tear


class Crash(BaseException):
    """The process has died in this call."""


class File:
    def __init__(self, data=b""):
        self.cached = bytearray(data)  # what a read gives
        self.stored = bytes(data)  # what power loss leaves for certain
        self.dirty = set()  # sectors that a sync would write

    def sync(self):
        stored = bytearray(self.stored[: len(self.cached)].ljust(len(self.cached), b"\0"))
        for at in self.dirty:
            stored[at : at + SECTOR] = self.cached[at : at + SECTOR]
        self.stored = bytes(stored)
        self.dirty.clear()

    def after_power_loss(self, chance):
        """Any length between the two, and each unsynced sector written or not, on its own."""
        low, high = sorted([len(self.stored), len(self.cached)])
        size = chance.choice([low, high, chance.randint(low, high)])
        filler = chance.choice([bytes, chance.randbytes])(max(size - len(self.stored), 0))
        data = bytearray(self.stored[:size] + filler)
        odds = chance.choice([0, 0.5, 0.9, 1])
        for at in sorted(self.dirty):
            if chance.random() < odds:
                sector = self.cached[at : min(at + SECTOR, size)]
                data[at : at + len(sector)] = sector
        return File(data)


class FaultyDisk:
    path = Path("data")

    def __init__(self, chance=None, contents=()):
        self.chance = chance
        self.files = {name: File(data) for name, data in dict(contents).items()}
        self.stored_files = dict(self.files)
        self.renamings = []  # unsynced changes to the folder, each {name: File or None}
        self.chores = []
        self.slow = False  # work that is set aside waits for `do_chore`
        self.on_sync = None  # a slow disk lets time pass here
        self.fuse = None  # so many changes from now, `fault` strikes
        self.fault = "crash"
        self.struck = False
        self.calls = []

    def contents(self):
        return {name: bytes(file.cached) for name, file in self.files.items()}

    def restart(self, power_lost):
        self.fuse, self.struck, self.chores = None, False, []
        if power_lost:
            for renaming in self.renamings:
                if self.chance.random() < 0.5:
                    _apply(renaming, self.stored_files)
            self.files = {
                name: file.after_power_loss(self.chance) for name, file in self.stored_files.items()
            }
            self.stored_files, self.renamings = dict(self.files), []

    def do_chore(self, place=0):
        work, done = self.chores.pop(place)
        try:
            work()
        finally:
            done.set_result(None)

    def lock(self):
        pass

    def release(self, name):
        pass

    def close(self):
        pass

    def names(self):
        return sorted(self.files)

    def size(self, name):
        return len(self._file(name).cached)

    def read(self, name, offset, size):
        return bytes(self._file(name).cached[offset : offset + size])

    def create(self, name):
        self._strike(self._due("create", name))
        if name in self.files:
            self.files[name].cached.clear()
        else:
            self._rename({name: File()})

    def write(self, name, offset, data):
        file, due = self._file(name), self._due("write", name)
        if due:
            data = data[: self.chance.randint(0, len(data))]
        file.cached[offset : offset + len(data)] = data
        file.dirty.update(range(offset - offset % SECTOR, offset + len(data), SECTOR))
        self._strike(due)

    def truncate(self, name, size):
        self._strike(self._due("truncate", name))
        del self._file(name).cached[size:]

    def sync(self, name):
        due = self._due("sync", name)
        if self.on_sync is not None:
            self.on_sync()
        if due and self.fault == "error":
            self._file(name).dirty.clear()  # as Linux does: the next sync will seem to succeed
        self._strike(due)
        self._file(name).sync()

    def rename(self, name, new_name):
        self._strike(self._due("rename", name))
        self._rename({name: None, new_name: self._file(name)})

    def remove(self, name):
        self._strike(self._due("remove", name))
        self._file(name)
        self._rename({name: None})

    def sync_folder(self):
        self._strike(self._due("sync", "folder"))
        self.stored_files, self.renamings = dict(self.files), []

    def aside(self, work):
        done = asyncio.get_running_loop().create_future()
        self.chores.append((work, done))
        if not self.slow:
            self.do_chore()
        return done

    def _file(self, name):
        if name not in self.files:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", name)
        return self.files[name]

    def _rename(self, renaming):
        _apply(renaming, self.files)
        self.renamings.append(renaming)

    def _due(self, call, name):
        if self.struck and self.fault == "crash":
            raise Crash
        self.calls.append((call, name))
        if self.fuse is not None:
            self.fuse -= 1
        return self.fuse == -1

    def _strike(self, due):
        if due:
            self.struck = True
            raise Crash if self.fault == "crash" else OSError(errno.EIO, "Input/output error")


def _apply(renaming, files):
    for name, file in renaming.items():
        if file is None:
            files.pop(name, None)
        else:
            files[name] = file
