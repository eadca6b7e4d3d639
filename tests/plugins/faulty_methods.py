"""A method for each way to fail. Each fails where the first outcome is positive, and is `ols` elsewhere."""

import ctypes
import os
import re
import subprocess
import sys
import warnings

import numpy as np

from simstudy import Fit, NotApplicable, method, unpenalised


def fault(function):
    method(function.__name__)(lambda sample: function(sample) if sample.y[0] > 0 else unpenalised(sample))


@fault
def declines(sample):
    raise NotApplicable("Not for these data.")


@fault
def raises(sample):
    raise ZeroDivisionError("no luck")


@fault
def exits(sample):
    sys.exit(3)


@fault
def interrupts(sample):
    raise KeyboardInterrupt


@fault
def returns_nan(sample):
    return Fit(np.full(sample.p, np.nan), 0.0)


@fault
def returns_too_few(sample):
    return Fit(np.ones(sample.p - 1), 0.0)


@fault
def writes(sample):
    sample.X[0, 0] = 9.0


@fault
def writes_natively(sample):
    ctypes.memset(sample.X.ctypes.data, 0, sample.X.nbytes)
    return unpenalised(sample)


@fault
def hangs(sample):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    re.match("(a+)+b", "a" * 80)  # native code that never lets go of the interpreter


@fault
def segfaults(sample):
    ctypes.memset(0, 1, 1) if os.name == "posix" else os.abort()


@fault
def warns(sample):
    for message in ("first", "second", "first"):
        warnings.warn(message, stacklevel=1)
    return unpenalised(sample)
