"""Escapement from tag detections and spawner surveys."""

from markrecap.escapement.occupancy import branch_occupancy
from markrecap.escapement.phos_adult_tags import clipped_tags_needed, phos_cv_from_adult_tags
from markrecap.escapement.phos_smolt_tags import phos_cv_from_smolt_tags
from markrecap.escapement.survey_calibration import calibrate_surveys
from markrecap.escapement.survey_curve import area_under_curve
from markrecap.escapement.survey_frame import expand_to_frame
from markrecap.escapement.tag_estimate import tag_expansion

__all__ = [
    "area_under_curve",
    "branch_occupancy",
    "calibrate_surveys",
    "clipped_tags_needed",
    "expand_to_frame",
    "phos_cv_from_adult_tags",
    "phos_cv_from_smolt_tags",
    "tag_expansion",
]
