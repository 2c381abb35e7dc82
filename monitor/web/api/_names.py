"""Sensors' names, kept ready to search and to list in order."""

import re
import threading
from collections.abc import Sequence

import numpy as np

from detectors._arrays import Integers
from monitor.storage import DataFolder

_NUMBER = re.compile(r"[0-9]+")


def holds(name: str, words: Sequence[str]) -> bool:
    return all(word.casefold() in name.casefold() for word in words)


class Names:
    def __init__(self, folder: DataFolder) -> None:
        self._records, self._lock = folder.records, threading.Lock()
        self._folded: list[str] = []
        self._keys: list[str] = []
        self._order: Integers = np.zeros(0, np.int64)
        self.index: dict[str, int] = {}

    def matching(self, words: Sequence[str]) -> Integers:
        """Sensors whose names hold every word, with "pump 9" before "pump 10"."""
        with self._lock:
            known = len(self._folded)
            for sensor, name in enumerate(self._records.names(known), known):
                self.index[name] = sensor
                self._folded.append(name.casefold())
                self._keys.append(_NUMBER.sub(lambda number: number[0].zfill(12), self._folded[-1]))
            if fresh := range(known, len(self._folded)):
                self._order = np.array(sorted([*self._order.tolist(), *fresh], key=self._keys.__getitem__))
            found, folded = self._order, self._folded
        for word in map(str.casefold, words):
            found = np.array([sensor for sensor in found.tolist() if word in folded[sensor]], np.int64)
        return found
