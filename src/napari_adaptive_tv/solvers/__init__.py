"""How energies are minimised: fast kernels, and the papers' own schemes."""
