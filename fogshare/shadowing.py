"""Reports a user's file that hides one of our packages. This module must import none of them."""

import sys
from importlib.util import find_spec
from pathlib import Path


class ShadowedError(ImportError):
    """Importing one of our packages, such as `shared`, would give a user's file instead."""


def require_our_packages(*names: str) -> None:
    for name in names:
        module = sys.modules.get(name)
        spec = getattr(module, "__spec__", None) if module else find_spec(name)
        if not (spec and spec.origin):
            continue
        found = Path(spec.origin).resolve()
        if found != (Path(__file__).parents[1] / name / "__init__.py").resolve():
            hiding = found.parent if spec.submodule_search_locations else found
            raise ShadowedError(f"{hiding} hides fogshare's own package {name!r}: rename it")
