"""`pmlmc init` writes a study to start from."""

import re
import shlex
from pathlib import Path

from pmlmc.cache.files import draft_of
from pmlmc.errors import PmlmcError
from pmlmc.jobs.listing import DEFAULT_STUDY, study_path

_BUNDLED_FILE = re.compile(r"\.\./(?:data|models)/([\w.-]*\w)")


def main(file: str | None, example: str | None) -> None:
    """Copy an example study to `file`, with the files that it names. Nothing is overwritten."""
    source = study_path(example or "starter")
    target = Path(file or (source.name if example else DEFAULT_STUDY))
    target = target if target.suffix else target.with_name(f"{target.name}.yaml")
    text = source.read_text("utf-8")
    contents = {target: _BUNDLED_FILE.sub(r"\1", text).encode()}
    for found in _BUNDLED_FILE.finditer(text):
        contents[target.with_name(found[1])] = (source.parent / found[0]).read_bytes()
    for path, content in contents.items():
        if path.exists() and (path == target or path.read_bytes() != content):
            raise PmlmcError(f"{path} exists already; give another name or folder")
    for path, content in contents.items():
        with draft_of(path) as draft:
            draft.write_bytes(content)
    print(f"Wrote {', '.join(map(str, contents))}. Next: pmlmc run {shlex.quote(str(target))}")
