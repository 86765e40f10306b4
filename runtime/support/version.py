"""The version of the installed distribution."""

from functools import cache


@cache
def version() -> str:
    from importlib import metadata

    try:
        return metadata.version("geldg")
    except metadata.PackageNotFoundError:
        return "(not installed)"
