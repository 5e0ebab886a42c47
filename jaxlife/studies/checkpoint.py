"""A folder of finished chunks, from which a study resumes. docs/studies.md describes the format."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from jaxlife.errors import FitWarning, warn_caller
from jaxlife.estimators.own import OwnMethod
from jaxlife.search import SEARCH_VERSION
from jaxlife.studies import archive, drives, fingerprint
from jaxlife.studies.chunk_store import ChunkStore
from jaxlife.studies.experiment import Experiment

_MANIFEST, _MANIFEST_KIND = "manifest.npz", "jaxlife checkpoint"


class Folder:
    """What is in a checkpoint's folder. `manifest` is None if it is new."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        names = drives.names_in(self.path)
        self.chunks = ChunkStore(self.path, names)
        self.manifest: dict[str, Any] | None = None
        try:
            # A drive's listing can lag, so the file is tried even if it is not listed.
            header, _ = archive.read(self.path / _MANIFEST, _MANIFEST_KIND, expected=_MANIFEST in names)
            self.manifest = {key: header[key] for key in ("settings", "centre", "probes")}
        except FileNotFoundError:
            if _MANIFEST in names:
                raise
            if self.chunks:
                raise ValueError(
                    f"{self.path} has chunks but no {_MANIFEST} to say whose they are. Use another folder."
                ) from None

    @property
    def search_version(self) -> int:
        """The search that its study began with."""
        return SEARCH_VERSION if self.manifest is None else self.manifest["settings"].get("search", 1)


class Checkpoint:
    """The manifest says which study the folder belongs to; each chunk names the manifest's entries.

    A chunk holds a range of replicates of one method in one setting, so more methods, cells, sizes
    and replicates all reuse what is there.
    """

    def __init__(self, folder: Folder, experiment: Experiment, cell: np.ndarray, sizes: list[int]) -> None:
        self.folder, self.chunks, self.methods = folder.path, folder.chunks, experiment.description.methods
        # A manifest of version 1 stays one.
        self.version = 1 if experiment.plans[0].search_version == 1 else archive.VERSION
        # A drive may have hidden a manifest for a moment, and it must not be replaced.
        stored = folder.manifest or Folder(folder.path).manifest
        self.manifest = self._agree(stored, experiment, cell, sizes)
        if self.version == 1:
            warn_caller(
                f"The checkpoint in {self.folder} is of format version 1, so this study is finished with the search "
                "that it began with: by default one start, then retries. That can miss the best optimum. "
                "study.audit() shows how often, and a new folder gets the present search.",
                FitWarning,
            )

    def _agree(
        self, stored: dict[str, Any] | None, experiment: Experiment, cell: np.ndarray, sizes: list[int]
    ) -> dict[str, Any]:
        """Check this study against the manifest, and add to it whatever is new."""
        description, plan = experiment.description, experiment.plans[0]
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
        manifest = stored or {"settings": settings, "centre": cell.tolist(), "probes": {}}
        for key, value in settings.items():
            if manifest["settings"].get(key) != value:
                raise self._foreign(f"its {key} is {manifest['settings'].get(key)!r}, not {value!r}")

        centre = np.array(manifest["centre"])
        probes = {"family": fingerprint.of_model(experiment, centre)}
        probes["targets"] = fingerprint.of_targets(experiment, centre)
        probes |= {f"design at n = {n}": fingerprint.of_design(experiment, centre, n) for n in sizes}
        for name, plan in zip(self.methods, experiment.plans, strict=True):
            probes[f"method {name}"] = fingerprint.of_method(experiment.model, plan.method, centre)
            # A method that was stored with no such probes has none to agree with.
            stem, known = f"method {name} at n = ", manifest["probes"]
            is_probed = f"method {name}" not in known or any(key.startswith(stem) for key in known)
            if isinstance(plan.method, OwnMethod) and is_probed:
                by_size = fingerprint.of_objective(experiment.model, plan.method, centre, sizes)
                probes |= {f"{stem}{n}": values for n, values in by_size.items()}
        self._add(manifest, probes, experiment)
        return manifest

    def admit(self, experiment: Experiment, settings: list[tuple[np.ndarray, int]]) -> None:
        """A change to a user's design may show at some true values alone, so it is probed at each."""
        if experiment.scheme.is_opaque:
            others = [(truth, n) for truth, n in settings if truth.tolist() != self.manifest["centre"]]
            probes = {
                f"design at n = {n} and {truth.tolist()}": fingerprint.of_design(experiment, truth, n)
                for truth, n in others
            }
            self._add(self.manifest, probes, experiment)

    def _add(self, manifest: dict[str, Any], probes: dict[str, list[float]], experiment: Experiment) -> None:
        """Those that the manifest has already must be the same."""
        description = experiment.description
        for key, values in probes.items():
            if not fingerprint.same(manifest["probes"].get(key, values), values):
                either = ", or its covariates have" if experiment.chart and key in ("family", "targets") else ""
                what = "prior, loss, seed or sampler" if key.removeprefix("method ") in description.bayes else "formula"
                raise self._foreign(f"the {what} of its {key} has changed{either}")
        if probes.keys() - manifest["probes"].keys():
            manifest["probes"] = probes | manifest["probes"]
            archive.write(self.folder / _MANIFEST, _MANIFEST_KIND, manifest, {}, self.version)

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

    def read(self, method: int, truth: np.ndarray, n: int, wanted: range, into: np.ndarray) -> int:
        return self.chunks.read(self._key(method, truth, n), wanted, into)

    def write(self, method: int, truth: np.ndarray, n: int, indices: range, rows: np.ndarray) -> None:
        header = {"method": self.methods[method], "true_values": truth.tolist(), "n": n}
        self.chunks.write(self._key(method, truth, n), indices, header, rows)
