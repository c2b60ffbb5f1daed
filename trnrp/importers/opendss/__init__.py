"""OpenDSS models: gathering a script, running it apart, and reading the circuit that it builds."""
