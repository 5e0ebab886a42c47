"""Saving and opening a whole study. docs/studies.md describes the format."""

import os
from dataclasses import asdict, fields
from pathlib import Path

from jaxlife._version import __version__
from jaxlife.search import STATUSES
from jaxlife.studies import archive, posteriors
from jaxlife.studies.records import Description, Records

_KIND = "jaxlife study"


def save(path: str | os.PathLike[str], description: Description, records: Records) -> None:
    arrays = {field.name: getattr(records, field.name) for field in fields(Records)}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    archive.write(Path(path).expanduser(), _KIND, {"jaxlife": __version__, **asdict(description)}, arrays)


def load(path: str | os.PathLike[str]) -> tuple[Description, Records]:
    if os.path.isdir(file := Path(path).expanduser()):
        raise ValueError(f"{file} is a folder. To resume from a checkpoint, repeat the call to monte_carlo.")
    header, arrays = archive.read(file, _KIND)
    if header["version"] == 1:
        header["search"] = "version 1"
    unused = () if header.setdefault("bayes", []) else posteriors.shapes(0)
    try:
        entries = {field.name: header[field.name] for field in fields(Description)}
        description = Description(**{k: tuple(v) if isinstance(v, list) else v for k, v in entries.items()})  # type: ignore[arg-type]
        records = Records(**{field.name: arrays[field.name] for field in fields(Records) if field.name not in unused})
    except KeyError as error:
        raise archive.DamagedFileError(f"{file} is damaged: it has no {error}.") from error
    if not _consistent(description, records):
        raise archive.DamagedFileError(f"{file} is damaged: its arrays do not fit together.")
    return description, records


def _consistent(description: Description, records: Records) -> bool:
    settings, targets = records.n.size, len(description.targets)
    fits = (settings, len(description.methods), *records.status.shape[2:3])
    further = posteriors.shapes(targets) if description.bayes else {}
    return (
        records.true_values.shape == (settings, len(description.parameters))
        and records.truth.shape == records.asymptotic_variance.shape == (settings, targets)
        and records.ranges.shape == (settings, targets, 2)
        and records.status.shape == fits
        and records.estimate.shape == records.stderr.shape == (*fits, targets)
        and set(description.bayes) <= set(description.methods)
        and all(
            getattr(records, name).shape == (settings, len(description.bayes), *fits[2:], *shape)
            for name, shape in further.items()
        )
        and bool(((records.status >= 0) & (records.status < len(STATUSES))).all())
    )
