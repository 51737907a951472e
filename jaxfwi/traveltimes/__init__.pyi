from .eikonal import first_arrivals as first_arrivals
from .picks import Picks as Picks
