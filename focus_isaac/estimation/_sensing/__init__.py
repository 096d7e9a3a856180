"""From a raw input to a checked sample with its FK, and from samples to 50 Hz frames. It knows no method."""
