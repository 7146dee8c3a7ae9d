"""Code generation and integrators: points in, outcomes out."""
