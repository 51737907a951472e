from .eikonal import first_arrivals as first_arrivals
from .picks import Picks as Picks
from .term import coverage as coverage
from .term import misfit as misfit
from .tomographic import tomography as tomography
