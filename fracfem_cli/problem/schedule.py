"""The final time of a problem in time, and the times at which u is wanted."""

from fractions import Fraction
from typing import NamedTuple

from fracfem_cli.errors import InputError

from . import values

_USUAL_OUTPUTS = 21
_ROUNDING = Fraction("1e-14")  # by which a last time such as 3*0.1 may pass `until`


class Schedule(NamedTuple):
    until: Fraction
    times: list[Fraction]  # for output, rising


def read_schedule(until: object, times: object) -> Schedule:
    """Either may be left out: `until` as None, and `times` as an empty list."""
    listed = sorted(set(values.numbers(times)))
    if until is None and not listed:
        raise InputError("until is required: the final time, as in --until 1 or `until: 1`")
    end = values.duration(listed[-1] if until is None else until)
    if not listed:
        return Schedule(end, [end * k / (_USUAL_OUTPUTS - 1) for k in range(_USUAL_OUTPUTS)])
    if 0 < listed[-1] - end < _ROUNDING * end:
        listed = sorted({*listed[:-1], end})
    if not 0 <= listed[0] <= listed[-1] <= end:
        stray = listed[0] if listed[0] < 0 else listed[-1]
        raise InputError(
            f"times have to lie between 0 and until = {float(end):g}, and {float(stray)} does not"
        )
    return Schedule(end, listed)
