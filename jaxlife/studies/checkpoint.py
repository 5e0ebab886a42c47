"""A folder of finished chunks, from which a study resumes. docs/studies.md describes the format."""

import hashlib
import json
import os
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from jaxlife.errors import FitWarning
from jaxlife.search import SEARCH_VERSION
from jaxlife.studies import archive, fingerprint
from jaxlife.studies.experiment import Experiment

_MANIFEST, _MANIFEST_KIND, _CHUNK_KIND = "manifest.npz", "jaxlife checkpoint", "jaxlife chunk"
_CHUNK_NAME = re.compile(r"([0-9a-f]{24})-(\d+)-(\d+)\.npz")


def search_version_of(folder: str | os.PathLike[str]) -> int:
    """The search that the folder's study began with, or the present one for a new folder."""
    if not (path := Path(folder).expanduser() / _MANIFEST).exists():
        return SEARCH_VERSION
    return archive.read(path, _MANIFEST_KIND)[0]["settings"].get("search", 1)


class Checkpoint:
    """The manifest says which study the folder belongs to; each chunk names the manifest's entries.

    A chunk holds a range of replicates of one method in one setting, so more methods, cells, sizes
    and replicates all reuse what is there.
    """

    def __init__(
        self, folder: str | os.PathLike[str], experiment: Experiment, cell: np.ndarray, sizes: list[int]
    ) -> None:
        self.folder = Path(folder).expanduser()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.methods = experiment.description.methods
        self.stored: dict[str, list[range]] = defaultdict(list)
        for name in os.listdir(self.folder):
            if match := _CHUNK_NAME.fullmatch(name):
                self.stored[match[1]].append(range(int(match[2]), int(match[3])))
        # A folder of version 1 stays one throughout.
        self.version = 1 if experiment.plans[0].search_version == 1 else archive.VERSION
        self.manifest = self._agree(experiment, cell, sizes)
        if self.version == 1:
            warnings.warn(
                f"The checkpoint in {self.folder} is of format version 1, so this study is finished with the search "
                "that it began with: by default one start, then retries. That can miss the best optimum. "
                "study.audit() shows how often, and a new folder gets the present search.",
                FitWarning,
                stacklevel=3,
            )

    def _agree(self, experiment: Experiment, cell: np.ndarray, sizes: list[int]) -> dict[str, Any]:
        """Check this study against the manifest, and add to it whatever is new."""
        description, plan, path = experiment.description, experiment.plans[0], self.folder / _MANIFEST
        settings = {
            "family": description.family,
            "parameters": [f"{name}: {within!r}" for name, within in experiment.model.space.constraints.items()],
            "known": list(description.known),
            "design": description.design,
            "targets": list(description.targets),
            "seed": description.seed,
            "intervals": experiment.intervals,
            "starts": plan.starts,
            "solver": "newton" if plan.solver is None else "optax",
            "precision": plan.precision,
        }
        if self.version > 1:
            settings["search"] = plan.search_version
        if path.exists():
            header, _ = archive.read(path, _MANIFEST_KIND)
            manifest = {key: header[key] for key in ("settings", "centre", "probes")}
        elif self.stored:
            raise ValueError(f"{self.folder} has chunks but no {_MANIFEST} to say whose they are. Use another folder.")
        else:
            manifest = {"settings": settings, "centre": cell.tolist(), "probes": {}}
        for key, value in settings.items():
            if manifest["settings"].get(key) != value:
                raise self._foreign(f"its {key} is {manifest['settings'].get(key)!r}, not {value!r}")

        centre = np.array(manifest["centre"])
        probes = {"family": fingerprint.of_family(experiment.model, centre)}
        probes["targets"] = fingerprint.of_targets(experiment, centre)
        probes |= {f"design at n = {n}": fingerprint.of_design(experiment, n) for n in sizes}
        for name, plan in zip(self.methods, experiment.plans, strict=True):
            probes[f"method {name}"] = fingerprint.of_method(experiment.model, plan.method, centre)
        for key, values in probes.items():
            if not fingerprint.same(manifest["probes"].get(key, values), values):
                raise self._foreign(f"the formula of its {key} has changed")
        if probes.keys() - manifest["probes"].keys():
            manifest["probes"] = probes | manifest["probes"]
            archive.write(path, _MANIFEST_KIND, manifest, {}, self.version)
        return manifest

    def _foreign(self, difference: str) -> ValueError:
        return ValueError(
            f"The checkpoint in {self.folder} belongs to a different study: {difference}. "
            "Use another folder, or delete this one to start again."
        )

    def _key(self, method: int, truth: np.ndarray, n: int) -> str:
        names = ("family", "targets", f"design at n = {n}", f"method {self.methods[method]}")
        probes = {name: self.manifest["probes"][name] for name in names}
        identity = json.dumps([self.manifest["settings"], probes, truth.tolist(), n], sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()[:24]

    def _path(self, key: str, indices: range) -> Path:
        return self.folder / f"{key}-{indices.start}-{indices.stop}.npz"

    def read(self, method: int, truth: np.ndarray, n: int, wanted: range, into: np.ndarray) -> int:
        """Fill the rows of `into` from the top as far as stored chunks reach, and return how far that is."""
        key, reached = self._key(method, truth, n), wanted.start
        for held in sorted(self.stored.get(key, ()), key=lambda indices: indices.start):
            if reached in held and reached < wanted.stop and (rows := self._load(key, held, into.shape[1])) is not None:
                stop = min(held.stop, wanted.stop)
                into[reached - wanted.start : stop - wanted.start] = rows[reached - held.start : stop - held.start]
                reached = stop
        return reached - wanted.start

    def _load(self, key: str, held: range, columns: int) -> np.ndarray | None:
        path = self._path(key, held)
        try:
            header, arrays = archive.read(path, _CHUNK_KIND)
            if header.get("name") != path.name or np.shape(arrays.get("rows", ())) != (len(held), columns):
                raise archive.DamagedFileError(f"{path} holds another chunk than its name says")
        except archive.DamagedFileError as error:
            warnings.warn(f"{error}. Its replicates are computed again.", stacklevel=1)
            path.unlink(missing_ok=True)
            return None
        except FileNotFoundError:  # another thread found it damaged
            return None
        return arrays["rows"]

    def write(self, method: int, truth: np.ndarray, n: int, indices: range, rows: np.ndarray) -> None:
        path = self._path(self._key(method, truth, n), indices)
        header = {"name": path.name, "method": self.methods[method], "true_values": truth.tolist(), "n": n}
        archive.write(path, _CHUNK_KIND, header, {"rows": rows}, self.version)
