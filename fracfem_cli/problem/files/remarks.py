"""What a user is told of a data file: by a command in notes, and by the library in warnings."""

from .data_file import DataFile
from .reading import Reading

LOST_MEMORY = (
    "With time_order below 1 the derivative remembers all earlier times, and the file holds only "
    "one. So this is a new run from those values, and not the earlier one continued."
)


def on_the_file(datum: str, file: DataFile, reading: Reading) -> str:
    return " ".join([f"{datum}: {file} gives {reading.description}.", *reading.assumptions])


def on_the_clock(reading: Reading) -> str:
    return (
        f"t starts at 0 again, which was t = {reading.time} in the earlier run. Data that depend "
        "on t see the new clock."
    )
