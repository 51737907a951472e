from .picks import Picks as Picks
