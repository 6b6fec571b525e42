"""Finished cells, saved one by one so that an interrupted run can resume."""

import json
import sqlite3
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from agents.rl.cache import cache_folder
from evaluation.output.terminal import note

_FILE = "cells-1.sqlite"  # the number is the format's
_LIFETIME = 30 * 24 * 3600  # seconds


class Store:
    """A cache: a damaged one is started afresh, and without a usable one the run goes on unsaved."""

    def __init__(self, enabled: bool = True) -> None:
        self._database: sqlite3.Connection | None = None
        if not enabled:
            return
        try:
            try:
                self._open()
            except sqlite3.DatabaseError as error:
                if isinstance(error, sqlite3.OperationalError):  # locked or read-only, not damaged
                    raise
                self.close()
                (cache_folder() / _FILE).unlink()
                self._open()
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)

    def _open(self) -> None:
        cache_folder().mkdir(parents=True, exist_ok=True)
        self._database = database = sqlite3.connect(cache_folder() / _FILE, timeout=30, isolation_level=None)
        database.execute("PRAGMA synchronous = OFF")  # safe against a kill, if not against a power cut
        database.execute("CREATE TABLE IF NOT EXISTS cells (key TEXT PRIMARY KEY, saved REAL, result TEXT)")
        database.execute("DELETE FROM cells WHERE saved < ?", (time.time() - _LIFETIME,))

    def _give_up(self, error: Exception) -> None:
        note(f"Finished cells cannot be saved in {cache_folder()} ({error}), so this run cannot resume.")
        self.close()

    def get(self, key: str) -> dict[str, Any] | None:
        with suppress(sqlite3.Error, ValueError):
            if self._database and (
                row := self._database.execute("SELECT result FROM cells WHERE key = ?", (key,)).fetchone()
            ):
                return json.loads(row[0])
        return None

    def put(self, key: str, result: dict[str, Any]) -> None:
        try:
            if self._database:
                self._database.execute(
                    "REPLACE INTO cells VALUES (?, ?, ?)", (key, time.time(), json.dumps(result))
                )
        except sqlite3.Error as error:
            self._give_up(error)

    def drop(self, keys: Iterable[str]) -> None:
        try:
            if self._database:
                self._database.executemany("DELETE FROM cells WHERE key = ?", ((key,) for key in keys))
        except sqlite3.Error as error:
            self._give_up(error)

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None
