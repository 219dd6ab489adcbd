import pytest

import markrecap as mr


def test_strata_weighted_by_their_tags_are_no_surer_than_the_pooled_tags():
    tags = {"week": [1, 1, 2, 2], "WEIR": [0, 1, 0, 1], "freq": [160, 40, 40, 160]}
    options = {"tree": {"parent": ["DAM"], "child": ["WEIR"]}, "fixed_detection": {"WEIR": 1}}
    fit = mr.escapement.branch_occupancy(tags, origin=None, stratum="week", **options)
    assert fit.se["passage[WEIR,all]"] == pytest.approx((0.25 / 400) ** 0.5)
    limits = fit.conf_int().loc["passage[WEIR,all]"].tolist()
    assert limits == pytest.approx([0.451, 0.549], abs=0.003)
