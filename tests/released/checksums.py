"""The SHA-256 of every file that a release wrote, in the format of `sha256sum`.

After recording a release, run this file. It adds the new files, and never changes the line of an old one.
"""

import hashlib
from pathlib import Path

HERE = Path(__file__).parent
_LIST = "checksums.txt"


def listed(root):
    lines = (root / _LIST).read_text().splitlines()
    return {name: digest for digest, name in (line.split("  ", 1) for line in lines)}


def present(root):
    """Hidden files are the operating system's."""
    paths = [*root.glob("interfaces/**/*"), *root.glob("version_*/**/*")]
    files = sorted(path for path in paths if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(root).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def changes(root):
    old, new = listed(root), present(root)
    return [
        f"{name} is {'missing' if name not in new else 'not listed' if name not in old else 'altered'}"
        for name in sorted(old | new)
        if old.get(name) != new.get(name)
    ]


def add_new_files(root):
    digests = present(root) | listed(root)
    (root / _LIST).write_text("".join(f"{digests[name]}  {name}\n" for name in sorted(digests)))


if __name__ == "__main__":
    add_new_files(HERE)
