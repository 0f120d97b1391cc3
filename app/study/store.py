"""Finished runs, kept as they arrive so that an interrupted study continues."""

import json
import sqlite3
from dataclasses import asdict
from pathlib import Path

from devices.errors import InputError
from optimizers.study.metrics import Result

_NAME = "runs.sqlite"


class Store:
    def __init__(self, folder: Path) -> None:
        self._path = path = folder / _NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not path.exists() and any(folder.iterdir()):
                raise InputError(f"{folder} holds other files. Give --out a new or empty folder.")
            self._database = sqlite3.connect(path)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"Cannot keep a study in {folder}: {error}.") from None
        self._execute("CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, result)")

    def keys(self) -> set[str]:
        return {key for (key,) in self._execute("SELECT key FROM runs")}

    def add(self, key: str, result: Result) -> None:
        self._execute("INSERT OR REPLACE INTO runs VALUES (?, ?)", key, json.dumps(asdict(result)))

    def get(self, key: str) -> Result:
        [(text,)] = self._execute("SELECT result FROM runs WHERE key = ?", key)
        return Result(**json.loads(text))

    def close(self) -> None:
        self._database.close()

    def _execute(self, statement: str, *values: str) -> list[tuple[str]]:
        try:
            with self._database:
                return self._database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            self.close()
            raise InputError(f"Cannot use {self._path}: {error}.") from None
