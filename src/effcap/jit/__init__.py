"""Runs numerical loops in the interpreter while they are small, and as machine code once that pays.

A `kernel` is called from Python. A `helper`, or an `inlined` or `summing` one, is called only by kernels
and other helpers, and may not allocate. All are plain Python: Numba is imported only when one is compiled.
"""

from effcap.jit.kernel import Kernel, kernel
from effcap.jit.marks import Record, Records, helper, inlined, interpreted_as, summing

__all__ = ["Kernel", "Record", "Records", "helper", "inlined", "interpreted_as", "kernel", "summing"]
