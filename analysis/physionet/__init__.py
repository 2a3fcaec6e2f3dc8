"""Records of PhysioNet's open databases, checked against their published SHA-256 sums."""

from analysis.physionet.client import PhysioNet
from analysis.physionet.database import OFFERED, Database
from analysis.physionet.transport import PhysioNetError

__all__ = ["OFFERED", "Database", "PhysioNet", "PhysioNetError"]
