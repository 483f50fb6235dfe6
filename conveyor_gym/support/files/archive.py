"""Arrays plus JSON in one versioned .npz file, which loads without unpickling."""

import json
import zipfile
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.errors import InputError
from conveyor_gym.support.files.atomic import PathLike, atomic_file

_HEADER = "header.json"
_MOST_BYTES = 2**30


def write_archive(
    path: PathLike, kind: str, version: int, about: Any, arrays: Mapping[str, NDArray[Any]]
) -> None:
    header = {"format": kind, "version": version, "about": about}
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(
    path: PathLike,
    kind: str,
    version: int,
    most_bytes: int = _MOST_BYTES,
    upgrades: Mapping[int, Callable[[Any], Any]] | None = None,
) -> tuple[Any, dict[str, NDArray[Any]]]:
    """The `about` and the arrays of a file of this kind and version. Checksums expose damage.

    `upgrades[n]` turns the `about` of version n into that of the next.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise InputError(f"{path} unpacks to more than {most_bytes // 10**6} MB.")
            if _HEADER not in archive.namelist():
                raise InputError(f"{path} is not a {kind}.")
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum is wrong")
            header = json.loads(archive.read(_HEADER))
            for old, upgrade in sorted((upgrades or {}).items()):
                is_ours = isinstance(header, dict) and header.get("format") == kind
                if is_ours and header.get("version") == old:
                    header |= {"version": old + 1, "about": upgrade(header["about"])}
            check_format(path, header, kind, version)
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                for name in archive.namelist()
                if name != _HEADER
            }
            return header["about"], arrays
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except Exception as error:  # Damage shows as almost any error of zipfile, JSON or NumPy.
        raise InputError(f"{path} is damaged, or is not a {kind}: {error}.") from error


def check_format(path: PathLike, header: Any, kind: str, version: int) -> None:
    if not isinstance(header, dict) or header.get("format") != kind:
        raise InputError(f"{path} is not a {kind}.")
    if header.get("version") != version:
        raise InputError(
            f"{path} has format version {header.get('version')!r}, and this release reads version "
            f"{version}. Upgrade conveyor-gym."
        )
