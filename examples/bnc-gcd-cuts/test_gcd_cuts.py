from bnc_gcd_cuts import GcdCuts

import bnc.testing


@bnc.testing.given_cuts(GcdCuts, examples=60)
def test_cuts_are_valid_and_have_whole_coefficients(cuts):
    for cut in cuts:
        assert not (cut.coefficients.floats % 1).any()
