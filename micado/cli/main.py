"""The `micado` command, and its one error boundary."""

from __future__ import annotations

import ctypes
import gc
import logging
import os
import signal
import sys
from types import FrameType
from typing import Any

import click

from micado.cli import (
    assemble,
    bar,
    call,
    correct,
    demux,
    evaluate,
    explain,
    graph,
    jobs,
    legacy,
    samples,
    scan,
    simulate,
    strains,
    workflow,
)
from micado.cli.options import QUIET
from micado.model.errors import MicadoError, SettingsError, log
from micado.model.version import __version__

INTERRUPTED = 130  # the exit status that shells give a command ended by Ctrl-C
_TRIM_THRESHOLD = -1  # M_TRIM_THRESHOLD in malloc.h
_MMAP_THRESHOLD = -3  # M_MMAP_THRESHOLD in malloc.h
_KEPT_BYTES = 64 << 20  # twice the largest block that glibc will keep on its heap


class _WarningPrinter(logging.Handler):
    """Prints the library's warnings on standard error.

    `--quiet` silences this handler and not the log, as the report must still get every warning.
    """

    def __init__(self, context: click.Context) -> None:
        super().__init__()
        self._context = context

    def emit(self, record: logging.LogRecord) -> None:
        if not self._context.meta.get(QUIET):
            bar.clear()
            click.echo(f"Warning: {record.getMessage()}", err=True)


class _Commands(click.Group):
    """The group of all commands. It turns their errors into messages and exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """List the commands in the order in which they were added, and not by name."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        handler = _WarningPrinter(ctx)
        log.addHandler(handler)
        try:
            return super().invoke(ctx)
        except SettingsError as error:
            raise click.UsageError(str(error)) from None
        except MicadoError as error:
            raise click.ClickException(str(error)) from None
        except KeyboardInterrupt:
            click.echo("Interrupted: nothing was written.", err=True)
            ctx.exit(INTERRUPTED)
        except MemoryError:
            raise click.ClickException("Out of memory. Ask for more, or lower --threads.") from None
        except OSError as error:
            # Python would try to flush the same bytes again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            if isinstance(error, BrokenPipeError):
                raise click.ClickException(
                    "The output was closed before it was complete."
                ) from None
            raise click.ClickException(
                f"{error.filename or 'Output'}: {error.strerror or error}."
            ) from None
        finally:
            log.removeHandler(handler)


@click.group(
    cls=_Commands,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(__version__, prog_name="micado")
def micado() -> None:
    """Find mutations in targeted sequencing of a cohort.

    \b
    Start with:  micado call --reference gene.fa --output calls.vcf reads/
    """


for _module in (
    call, explain, graph, scan, samples, strains, demux, correct, assemble, workflow, jobs,
    simulate, evaluate, legacy,
):  # fmt: skip
    micado.add_command(_module.command)


class _Interrupt(KeyboardInterrupt):
    """Raised when a signal ends the run.

    After a plain KeyboardInterrupt inside an import's `exec`, Python would override the exit
    status.
    """


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise _Interrupt


def _reuse_memory() -> None:
    """Have glibc keep freed memory.

    It would otherwise give each large array back to the system, and fault its pages in again.
    """
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_MMAP_THRESHOLD, _KEPT_BYTES // 2)
        tune(_TRIM_THRESHOLD, _KEPT_BYTES)


def main() -> None:
    """Tune the process for a run, and then run the command that its arguments name."""
    # micado's parallelism is in processes; idle BLAS threads would only slow its start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Scanning makes millions of small tuples and hardly a cycle: look for those less often.
    gc.set_threshold(100_000)
    _reuse_memory()
    # A scheduler's SIGTERM cleans up as Ctrl-C does.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    try:
        micado(sys.argv[1:], prog_name="micado")
    finally:
        gc.freeze()  # spares the interpreter a last collection
