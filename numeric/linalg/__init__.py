"""The linear algebra that the methods, the proofs and the simulators share."""
