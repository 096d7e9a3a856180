"""The design that `lowest-point` and models of version 1 run. It trusts the soles' heights and the accelerometer."""
