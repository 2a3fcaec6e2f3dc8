"""The pages that explain the detectors and the terms."""

from django.http import HttpRequest

from analysis.detectors import REGISTRY
from frontend.glossary import SECTIONS
from vfweb.accounts.models import User
from vfweb.pages.common import Context, page


@page("detectors.html")
def detectors(request: HttpRequest, user: User) -> Context:
    return {"detectors": list(REGISTRY.values()), "failures": REGISTRY.failures}


@page("glossary.html")
def glossary(request: HttpRequest, user: User) -> Context:
    return {"sections": SECTIONS.items()}
