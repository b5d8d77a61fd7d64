"""A fast reader of plain decimal numbers, for very large files."""

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel

_POWERS = np.array([float(10**k) for k in range(16)])


@kernel
def scan_numbers(text: Array, values: Array) -> int:
    """Read blank-separated numbers from bytes that end in a blank; return how many.

    Returns -1 at anything but up to 15 digits with a minus and a point, which convert
    exactly; the caller then takes the general route.
    """
    count = 0
    mantissa = 0
    digits = 0
    point = -1
    negative = False
    for k in range(len(text)):
        byte = np.int64(text[k])
        if 48 <= byte <= 57:
            mantissa = 10 * mantissa + int(byte - 48)
            digits += 1
        elif byte == 32 or 9 <= byte <= 13:
            if digits > 15 or (digits == 0 and (negative or point >= 0)):
                return -1
            if digits:
                value = mantissa / _POWERS[digits - point] if point >= 0 else float(mantissa)
                values[count] = -value if negative else value
                count += 1
            mantissa = 0
            digits = 0
            point = -1
            negative = False
        elif byte == 46 and point < 0:
            point = digits
        elif byte == 45 and digits == 0 and point < 0 and not negative:
            negative = True
        else:
            return -1
    return count
