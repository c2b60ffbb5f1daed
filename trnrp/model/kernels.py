"""The model's functions for use inside other kernels. Kept apart so that the model loads without numba."""

from trnrp.model.travel import travel_time
from trnrp.runtime.jit import kernel

compiled_travel_time = kernel(travel_time)
