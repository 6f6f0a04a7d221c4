"""`pmlmc init` writes a study to start from."""

import re
import shlex
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.jobs.listing import DEFAULT_STUDY, example_path
from pmlmc.storage.files import draft_of

_BUNDLED_FILE = re.compile(r"\.\./(?:data|models)/([\w.-]*\w)")


def main(
    file: str | None,
    example: str | None,
    modflow: str | None = None,
    model: str | None = None,
    gis: list[str] | None = None,
) -> None:
    """Write a study to `file`: an example with its files, or one of a MODFLOW model or a drawing.

    Nothing is overwritten. A drawing's study is added to one that `pmlmc fit` began.
    """
    if gis and gis[1:] and gis[-1].endswith((".yaml", ".yml")):
        file = gis.pop()
    source = example_path(example or "starter")
    target = Path(file or (source.name if example else DEFAULT_STUDY))
    target = target if target.suffix else target.with_name(f"{target.name}.yaml")
    if modflow and not target.exists():
        from pmlmc.models.modflow.starter import modflow_study  # it loads the solvers

        contents = {target: modflow_study(Path(modflow), model, target).encode()}
    elif model and not modflow:
        raise PmlmcError("--model names a flow model; give its simulation with --modflow FOLDER")
    elif gis:
        from pmlmc.models.darcy.starter import drawn_study

        text, notices = drawn_study(gis, target)
        for notice in notices:
            print(f"Notice: {notice}")
        with draft_of(target) as draft:
            draft.write_text(text, "utf-8")
        print(f"Wrote {target}. Fill in its `flow`. Next: pmlmc run {shlex.quote(str(target))}")
        return
    else:
        contents = _example_files(source, target)
    for path, content in contents.items():
        if path.exists() and (path == target or path.read_bytes() != content):
            raise PmlmcError(f"{path} exists already; give another name or folder")
    for path, content in contents.items():
        with draft_of(path) as draft:
            draft.write_bytes(content)
    written = dict.fromkeys(str(p if p.parent == target.parent else p.parent) for p in contents)
    print(f"Wrote {', '.join(written)}. Next: pmlmc run {shlex.quote(str(target))}")


def _example_files(source: Path, target: Path) -> dict[Path, bytes]:
    """Return the contents of an example and of the files and folders that it names, by new path."""
    text = source.read_text("utf-8")
    contents = {target: _BUNDLED_FILE.sub(r"\1", text).encode()}
    for found in _BUNDLED_FILE.finditer(text):
        named = source.parent / found[0]
        paths = sorted(named.iterdir()) if named.is_dir() else [named]
        for path in paths:
            contents[target.parent / path.relative_to(named.parent)] = path.read_bytes()
    return contents
