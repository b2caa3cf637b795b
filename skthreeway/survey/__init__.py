"""How a sample was drawn, and the covariance that this gives its cells."""

from skthreeway._common import publish
from skthreeway.survey._design import SurveyDesign

__all__ = ["SurveyDesign"]

publish(globals())
