import numpy as np

from femage.polynomials.quadrature import adapted_panels, composite


def test_a_jump_is_integrated_accurately_wherever_it_lies():
    for jump in [-0.37, *np.random.default_rng(0).uniform(-1, 1, 40)]:
        x, weights = composite(adapted_panels(lambda x, at=jump: 1.0 * (x > at), (-1, 1)))
        assert abs(weights @ (x > jump) - (1 - jump)) < 1e-11
