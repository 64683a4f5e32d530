"""Computing one case, wherever that happens."""

import hashlib
from functools import cache
from pathlib import Path

from fracfem_cli.core.threads import serial_blas, stay_on_one_core
from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.studies import measures, remarks
from fracfem_cli.studies.cases import Case
from fracfem_cli.studies.measures import Result
from fracfem_cli.studies.outcome import Failure

_MEASURES = {
    measure.__name__: measure
    for measure in (
        *(measures.cond, measures.growth, measures.converge, measures.eig),
        *(remarks.limits, remarks.forms, remarks.interpolation, remarks.rounding),
    )
}


@cache
def code_digest() -> str:
    """Identifies all the source that a result depends on."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for layer in ("core", "inputs", "studies"):
        for path in sorted((package / layer).glob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def compute(case: Case) -> Result | Failure:
    """BLAS is held to one thread, so that a case gives the same bits in any process."""
    try:
        with serial_blas(), case.method.arithmetic.active():
            return _MEASURES[case.measure](case)
    except (InputError, AccuracyError) as error:
        return Failure(str(case), str(error), isinstance(error, InputError))
    except Exception as error:  # one case must not lose the others, whatever the cause
        return Failure(str(case), f"{type(error).__name__}: {error}")


def compute_elsewhere(case: Case, expected_code: str) -> Result | Failure:
    """`compute` in a worker, which has one core and may have another copy of fracfem."""
    if code_digest() != expected_code:
        return Failure(str(case), "the worker has a different version of fracfem; install the same")
    stay_on_one_core()
    return compute(case)
