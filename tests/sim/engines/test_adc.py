"""`through_adc`'s input. The port itself is tested with the wrappers."""

import numpy as np
import pytest

from nomajd import InputError
from nomajd.testing import through_adc


def test_a_strobe_past_the_samples_is_refused():
    with pytest.raises(InputError, match="at sample 10, but there are 10 samples"):
        through_adc("air64-30", np.zeros(10, complex), 10)
