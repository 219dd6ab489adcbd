import pytest
from fish import pooled, tag_loss_studies
from scipy import stats

import markrecap as mr


@pytest.mark.parametrize("corrected", [False, True])
def test_marked_fractions_against_scipy(corrected):
    fit = mr.closed.equal_marked_fraction(
        examined=[357, 1073], recaptured=[65, 240], continuity_correction=corrected
    )
    expected = stats.chi2_contingency([[65, 292], [240, 833]], correction=corrected)
    assert fit.statistics["p_value"] == pytest.approx(expected.pvalue, rel=1e-12)
    assert "supports pooling" in fit.notes[0]


def test_the_test_holds_its_size():
    studies = pooled(tag_loss_studies(1600, 4000, 0.2, 0.03, 1, 0))
    pairs = zip(
        *(studies[c].to_numpy().reshape(-1, 2) for c in ("examined", "recaptured")), strict=True
    )
    fits = [mr.closed.equal_marked_fraction(examined=c, recaptured=r) for c, r in pairs]
    assert 0.03 < sum(fit.statistics["p_value"] < 0.05 for fit in fits) / len(fits) < 0.07


@pytest.mark.parametrize(
    ("examined", "recaptured", "message"),
    [([5], [1], "two or more"), ([5, 5], [1, 6], "Sample 2"), ([5, 5.5], [1, 1], r"examined\[2\]")],
)
def test_bad_samples_are_named(examined, recaptured, message):
    with pytest.raises(mr.InputError, match=message):
        mr.closed.equal_marked_fraction(examined=examined, recaptured=recaptured)
