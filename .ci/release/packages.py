"""Writes archives and wheels. The same files give the same bytes."""

import base64
import gzip
import hashlib
import io
import stat
import tarfile
import zipfile
from pathlib import Path

from contents import SOURCE_ARCHIVE, Files, repository, within
from project import DIST, NAME, VERSION, manifest_value
from targets import Target

# 2020-01-01, for every file.
DATE, SECONDS = (2020, 1, 1, 0, 0, 0), 1577836800


def permissions(name: str, data: bytes) -> int:
    return 0o755 if Path(name).parent.name in ["bin", "scripts"] or data[:3] == b"#!/" else 0o644


def write_tar(path: Path, files: Files) -> Path:
    with (
        gzip.GzipFile(path, "wb", 6, mtime=0) as stream,
        tarfile.open(None, "w", stream) as archive,
    ):
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode, entry.mtime = len(data), permissions(name, data), SECONDS
            archive.addfile(entry, io.BytesIO(data))
    return path


def write_zip(path: Path, files: Files) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name, DATE)
            entry.external_attr = (stat.S_IFREG | permissions(name, data)) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return path


def archive_path(target: Target) -> Path:
    return DIST / (target.name + (".zip" if target.system == "Windows" else ".tar.gz"))


def write_archive(target: Target, executable: bytes, shared: Files) -> Path:
    """Laid out as a prefix such as /usr/local is."""
    path = archive_path(target)
    write = write_zip if path.suffix == ".zip" else write_tar
    return write(path, within(target.name, {f"bin/{target.executable}": executable, **shared}))


def write_source(files: Files) -> Path:
    return write_tar(DIST / SOURCE_ARCHIVE, within(f"{NAME}-source", files))


def write_wheel(target: Target, executable: bytes, shared: Files, licences: Files) -> Path:
    """It holds no Python: an installer copies `scripts` to the PATH, and `data` to the prefix."""
    tags = [f"Tag: py3-none-{platform}" for platform in target.wheel_platform.split(".")]
    wheel = ["Wheel-Version: 1.0", "Generator: polyemu", "Root-Is-Purelib: false", *tags]
    information = {
        **within("licenses", licences),
        "METADATA": metadata(licences),
        "WHEEL": lines(wheel),
    }
    files = {
        f"{NAME}.data/scripts/{target.executable}": executable,
        **within(f"{NAME}.data/data", shared),
        **within(f"{NAME}.dist-info", information),
    }
    record = f"{NAME}.dist-info/RECORD"
    rows = [f"{name},sha256={digest(data)},{len(data)}" for name, data in files.items()]
    files[record] = lines([*rows, f"{record},,"])
    return write_zip(DIST / f"{NAME}-py3-none-{target.wheel_platform}.whl", files)


def metadata(licences: Files) -> bytes:
    url = repository()
    headers = [
        "Metadata-Version: 2.4",
        "Name: polyemu",
        f"Version: {VERSION}",
        f"Summary: {manifest_value('description')}",
        "License-Expression: GPL-2.0-only",
        *[f"License-File: {name}" for name in licences],
        *([f"Project-URL: Source, {url}"] if url else []),
        "Description-Content-Type: text/plain",
    ]
    return lines([*headers, ""]) + licences["SOURCE.txt"]


def write_checksums() -> Path:
    """Of all this version's files, since a run may have written only some."""
    paths = sorted(DIST.glob(f"{NAME}-*"))
    rows = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}" for path in paths]
    (DIST / "SHA256SUMS").write_bytes(lines(rows))
    return DIST / "SHA256SUMS"


def lines(rows: list[str]) -> bytes:
    return "".join(f"{row}\n" for row in rows).encode()


def digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
