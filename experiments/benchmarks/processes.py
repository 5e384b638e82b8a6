"""A fresh process with no compilation cache, so that a first call pays for all that it needs."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..harness import ROOT


def python(package: Path, *arguments: str, **variables: str) -> str:
    variables |= {"PYTHONPATH": str(package), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, "-P", "-W", "ignore", *arguments]
    return subprocess.run(
        command, env=os.environ | variables, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def in_fresh_process(fn: Callable[[str], Any], name: str, **variables: str) -> Any:
    line = f"import json, {fn.__module__} as m; print(json.dumps(m.{fn.__name__}({name!r})))"
    return json.loads(python(ROOT, "-c", line, **variables).splitlines()[-1])
