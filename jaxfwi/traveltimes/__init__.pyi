from .eikonal import first_arrivals as first_arrivals
from .picker import pick as pick
from .picker import pick_with_uncertainty as pick_with_uncertainty
from .picks import Picks as Picks
from .survey_picker import pick_survey as pick_survey
from .term import coverage as coverage
from .term import misfit as misfit
from .tomographic import tomography as tomography
