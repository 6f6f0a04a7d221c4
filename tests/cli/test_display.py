import os
import pty
import subprocess

from pmlmc.sampling.series import Span
from tests.studies import write_study
from tests.workflow.runs import PMLMC, SMALL, finished_chunks, numbers


def test_a_terminal_shows_each_error_against_its_tolerance(tmp_path):
    goals = {"k-eff": {"quantity": "effective_conductivity", "tolerance": 0.05}}
    write_study(tmp_path / "study.yaml", **SMALL, estimates=goals)
    screen, terminal = pty.openpty()
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "100", "NO_COLOR": "1"}
    run = subprocess.Popen(
        [*PMLMC, "run", "estimates"], cwd=tmp_path, stdout=terminal, stderr=terminal, env=settings
    )
    os.close(terminal)
    shown = b""
    with os.fdopen(screen, "rb", buffering=0) as output:
        try:
            while part := output.read(4096):
                shown += part
        except OSError:  # how Linux says that the terminal has closed
            pass
    assert run.wait() == 0, shown.decode()
    (estimate,) = numbers(tmp_path).values()
    samples = sum(
        Span.parse(f"level1-random/{path.stem}").samples for path in finished_chunks(tmp_path)
    )
    assert f"k-eff  error {estimate['rmse']:.2g}, tolerance 0.05, done" in shown.decode()
    assert f"{samples:,} samples" in shown.decode()
    assert b"jobid" not in shown
