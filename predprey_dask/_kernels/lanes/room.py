"""Keep a kernel within a bound on its memory, by using fewer lanes or by refusing the model."""

from ..._errors import InputError
from .layout import KernelLayout

MAX_KERNEL_BYTES = 2**31  # Each thread runs a kernel of its own.
_BYTES_PER_NUMBER = 8


def lanes_that_fit(layout: KernelLayout, wanted: int) -> int:
    """Return how many of the `wanted` lanes there is room for, or refuse if there is none.

    The buffer has one size however many lanes are used. But each lane in use also has arrays of its
    own, such as the history of a delay, which take up memory only once they are written.
    """
    shared = layout.size * _BYTES_PER_NUMBER
    own = sum(each[0].nbytes for each in layout.settings.values() if type(each) is list and each)
    if shared + own > MAX_KERNEL_BYTES:
        raise InputError(
            f"this model and its outputs need {(shared + own) / 2**30:.1f} GiB for each thread, "
            f"past the limit of {MAX_KERNEL_BYTES // 2**30} GiB. Use fewer species, events, delays "
            "or outputs."
        )
    return min(wanted, (MAX_KERNEL_BYTES - shared) // own) if own else wanted
