"""Agreement with the R packages marked and cbrATLAS, whose optimisers stop at about 1e-5."""

import json

import pandas as pd
import pytest

import markrecap as mr
from markrecap.survival import cjs

pytestmark = pytest.mark.outside_data


@pytest.fixture(scope="module")
def cases(shared):
    return {c["id"]: c for c in json.loads((shared / "peers/survival-cases.json").read_text())}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dipper_phi._p.", {"phi": "~1", "p": "~1"}),
        ("dipper_phisex_p.", {"phi": "~sex", "p": "~1"}),
        (
            "dipper_phiflood_p.",
            {"phi": "~flood", "p": "~1", "occasion_covariates": {"flood": [0, 1, 1, 0, 0, 0]}},
        ),
        ("dipper_phi._p._unequal", {"phi": "~1", "p": "~1", "intervals": [1, 2, 1, 0.5, 1, 1]}),
        ("dipper_phit_pt_lastp1", {"fixed": {"p[7]": 1}}),
    ],
)
def test_dipper(shared, cases, name, options):
    fit, theirs = cjs(shared / "data/dipper.csv", **options), cases[name]["expected"]
    assert [-2 * fit.loglik, fit.aic] == pytest.approx(
        [theirs["neg2lnl"], theirs["AIC_marked"]], abs=1e-6
    )
    ours = fit.tables["coefficients"]
    for column in ("estimate", "se"):
        assert ours[column].tolist() == pytest.approx([b[column] for b in theirs["beta"]], abs=1e-4)
    rows = fit.predict()
    for rate, reals in theirs["real"].items():
        for real in (real for real in reals if real["se"] > 0):
            found = rows[(rows.parameter == rate.lower()) & (rows.time == real["occ"])]
            found = found[found.sex == real["sex"]] if "sex" in real else found
            assert found[["estimate", "se", "lower", "upper"]].iloc[0].tolist() == pytest.approx(
                [real[key] for key in ("estimate", "se", "lcl", "ucl")], abs=2e-5
            )


def test_the_last_product_is_counted_once(shared, cases):
    fish = mr.io.read_histories(shared / "data/dipper.inp", groups=["male", "female"])
    fit, theirs = cjs(fish), cases["dipper_phit_pt"]["expected"]
    last = [
        max(reals, key=lambda real: real["occ"])["estimate"] for reals in theirs["real"].values()
    ]
    assert (fit.n_params, -2 * fit.loglik) == pytest.approx((11, theirs["neg2lnl"]), abs=1e-6)
    assert fit.params["lambda"] == pytest.approx(last[0] * last[1], abs=1e-5)
    assert cjs(fish, phi="~time*group", p="~time*group").n_params == 22


@pytest.mark.parametrize(
    "name", ["atlas_single_marked", "atlas_paired_R2", "atlas_paired_R3", "edge_phi_above_one"]
)
def test_fits_on_a_boundary(cases, name):
    fit, theirs = cjs(pd.DataFrame(cases[name]["inputs"]["histories"])), cases[name]["expected"]
    assert [-2 * fit.loglik, fit.aic] == pytest.approx(
        [theirs["neg2lnl"], theirs["AIC_marked"]], abs=1e-5
    )
    for real in theirs["real"]["Phi"][:-1]:
        assert fit.params[f"phi[{real['occ']}]"] == pytest.approx(real["estimate"], abs=1e-6)
        if real["estimate"] < 0.9999:
            assert fit.se[f"phi[{real['occ']}]"] == pytest.approx(real["se"], rel=1e-4)


@pytest.mark.parametrize("name", ["atlas_single", "edge_phi_above_one", "edge_p_equal_one"])
def test_closed_forms(cases, name):
    case = cases[f"{name}_closed_form"]
    fit = cjs(pd.DataFrame(case["inputs"].get("histories", case["inputs"])), constrained=False)
    theirs = case["expected"]
    assert fit.params.tolist() == pytest.approx(
        [*theirs["phi"], *theirs["p"], theirs["last_product"]], rel=1e-12
    )


def atlas(path):
    table = pd.read_csv(path, dtype={"detections": str})
    return table.assign(history="1" + table.detections)


def test_atlas(shared, cases):
    fit = cjs(atlas(shared / "data/atlas_single_histories.csv"))
    theirs = cases["atlas_single_cbrATLAS"]["expected"]["parameters"]
    assert fit.params.tolist() == pytest.approx([row["estimate"] for row in theirs], abs=1e-6)

    table = atlas(shared / "data/atlas_paired_histories.csv")
    # These two releases enter below the first site.
    table = table[table.release != "R1"].assign(history=lambda t: "1" + t.detections.str[1:])
    fit = mr.survival.paired_histories(table, group="release", treatment="R2", control="R3")
    theirs = cases["atlas_paired_ratio"]["expected"]
    assert [fit.params["phi"], fit.se["phi"]] == pytest.approx(
        [theirs["ratio"], theirs["se"]], abs=1e-7
    )
