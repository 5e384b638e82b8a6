"""Equations with terms in z = iω, solved for every frequency at once by their modes.

    [(1 + βz + iη) K + (αz + z²) M] u = f   for waves,        [K + z M] u = f   for diffusion.

The damping is a combination of the stiffness K and the inertia M, so it leaves the modes alone.
"""
